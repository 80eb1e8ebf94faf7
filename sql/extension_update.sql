-- The library serves version 1.0 of the extension, and its indexes outlast the update.
\i sql/include/prologue.sql

DROP EXTENSION dash;
CREATE EXTENSION dash VERSION '1.0' SCHEMA public;
CREATE TABLE days AS SELECT date '2020-01-01' + i AS day FROM generate_series(0, 2999) i;
CREATE INDEX ON days USING dash (day);
ANALYZE days;
\set by_timestamp 'SELECT * FROM days WHERE day = timestamp ''2020-02-02'''
SELECT agreed_rows($$SELECT * FROM days WHERE day = '2020-02-02'$$), scans(:'by_timestamp');

ALTER EXTENSION dash UPDATE;
SELECT agreed_rows(:'by_timestamp'), scans(:'by_timestamp');
SELECT extversion FROM pg_extension WHERE extname = 'dash';
