-- Partitioned, temporary and unlogged tables, and materialized views.
\i sql/include/prologue.sql

CREATE TABLE events (day int, token int) PARTITION BY RANGE (day);
CREATE TABLE early PARTITION OF events FOR VALUES FROM (0) TO (10);
INSERT INTO events SELECT i % 10, i FROM generate_series(1, 100) i;
CREATE INDEX events_idx ON events USING dash (token) WITH (:layout);
CREATE TABLE middle PARTITION OF events FOR VALUES FROM (10) TO (20);
CREATE TABLE late (token int, day int);
INSERT INTO late VALUES (7, 25);
ALTER TABLE events ATTACH PARTITION late FOR VALUES FROM (20) TO (30);
SELECT index, "table", state FROM dash_indexes ORDER BY index::text;
SELECT agreed_rows('SELECT token FROM events WHERE token = 7');
UPDATE events SET day = 15 WHERE token IN (7, 8);
SELECT agreed_rows('SELECT tableoid, * FROM events WHERE token IN (7, 8, 9)');
SELECT pg_index_column_has_property('events_idx', 1, 'returnable');
ALTER TABLE events DETACH PARTITION middle;
REINDEX INDEX events_idx;
SELECT agreed_rows('SELECT * FROM events WHERE token = 7'), agreed_rows('SELECT * FROM middle WHERE token = 7');

CREATE UNLOGGED TABLE cache (k int);
CREATE INDEX cache_idx ON cache USING dash (k) WITH (:layout);
INSERT INTO cache SELECT generate_series(1, 100);
SELECT agreed_rows('SELECT k FROM cache WHERE k = 7');
ALTER TABLE cache SET LOGGED;
INSERT INTO cache VALUES (7);
ALTER TABLE cache SET UNLOGGED;
SELECT agreed_rows('SELECT k FROM cache WHERE k = 7'), dash_verify('cache_idx');

-- Each commit empties this table in place, and its TIDs start again.
CREATE TEMP TABLE batch (k int) ON COMMIT DELETE ROWS;
CREATE UNIQUE INDEX batch_idx ON batch USING dash (k) WITH (:layout);
BEGIN;
INSERT INTO batch VALUES (1), (2);
SELECT agreed_rows('SELECT k FROM batch WHERE k = 1');
COMMIT;
BEGIN;
INSERT INTO batch VALUES (3), (1);
SELECT k, agreed_rows('SELECT k FROM batch WHERE k = ' || k) FROM generate_series(1, 3) k;
COMMIT;
SELECT entries FROM dash_index_stats('batch_idx');

CREATE MATERIALIZED VIEW totals AS SELECT k, count(*) FROM cache GROUP BY k;
CREATE UNIQUE INDEX ON totals USING dash (k) WITH (:layout);
INSERT INTO cache VALUES (500);
REFRESH MATERIALIZED VIEW totals;
SELECT agreed_rows('SELECT * FROM totals WHERE k IN (7, 500)');

CREATE TABLE twin (LIKE cache INCLUDING INDEXES);
COPY twin FROM stdin;
7
\N
7
\.
SELECT agreed_rows('SELECT k FROM twin WHERE k = 7');

-- Parallel workers open the pool for themselves.
CREATE TABLE probes WITH (parallel_workers = 2) AS SELECT generate_series(1, 5000) AS k;
ANALYZE probes;
CREATE TABLE targets AS SELECT generate_series(2, 20000, 2) AS k;
CREATE INDEX ON targets USING dash (k) WITH (:layout);
SELECT dash_prewarm('targets_k_idx') \gset
ANALYZE targets;
SET parallel_setup_cost = 0;
SET parallel_leader_participation = off;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
EXPLAIN (COSTS OFF) SELECT count(*) FROM probes JOIN targets USING (k);
SELECT count(*) FROM probes JOIN targets USING (k);
