-- Unequal values with one hash are told apart everywhere.
\i sql/include/prologue.sql

-- The hash of a numeric ignores its sign, and that of a bigint folds its halves.
SELECT hash_numeric_extended(7, 1) = hash_numeric_extended(-7, 1),
       hashint8extended(0, 1) = hashint8extended(4294967297, 1);

CREATE TABLE signed (k numeric, note text);
INSERT INTO signed VALUES (7, 'built'), (-7, 'built'), (8, 'built');
CREATE UNIQUE INDEX signed_idx ON signed USING dash (k) WITH (:layout);
INSERT INTO signed VALUES (-8, 'inserted');
INSERT INTO signed VALUES (-7.0, 'duplicate');
INSERT INTO signed VALUES (8, 'duplicate');
SELECT agreed_rows('SELECT * FROM signed WHERE k = 7');
SELECT agreed_rows('SELECT k FROM signed WHERE k = -8');
SELECT agreed_rows('SELECT k FROM signed WHERE k IN (7, -7, 7.0, 8)');
SELECT agreed_rows('SELECT k FROM signed WHERE k IN (7, 8) AND k IN (-7, 8)');

INSERT INTO signed VALUES (9, 'new'), (-9, 'new'), (-7, 'upserted')
ON CONFLICT (k) DO UPDATE SET note = excluded.note;
SET enable_seqscan = off;
DELETE FROM signed WHERE k = 8;
UPDATE signed SET k = -k WHERE k = -8;
RESET enable_seqscan;
SELECT * FROM signed ORDER BY k;
SELECT dash_verify('signed_idx');

-- All of these arrays have one hash.
CREATE FUNCTION folded(i int8) RETURNS pg_lsn[] IMMUTABLE RETURN ARRAY[pg_lsn(i << 32 | i)];
CREATE TABLE crowd AS SELECT folded(i) AS k FROM generate_series(1, 300) i;
CREATE UNIQUE INDEX crowd_idx ON crowd USING dash (k) WITH (:layout);
INSERT INTO crowd SELECT folded(i) FROM generate_series(301, 600) i;
SELECT entries, keys FROM dash_index_stats('crowd_idx');
SELECT i, agreed_rows(format('SELECT k FROM crowd WHERE k = folded(%s)', i))
FROM unnest('{1, 300, 600, 601}'::int[]) i;
\set VERBOSITY terse
INSERT INTO crowd VALUES (folded(1));
INSERT INTO crowd VALUES (folded(600));

-- A unique build finds the one equal pair among them.
DROP INDEX crowd_idx;
INSERT INTO crowd VALUES (folded(150));
CREATE UNIQUE INDEX crowd_idx ON crowd USING dash (k) WITH (:layout);

-- Plain bigints do not inherit the folding, alone, beside another column or in an array.
CREATE TABLE packed AS
    SELECT a::int8 << 32 | b AS k, 'same'::text AS tag FROM generate_series(0, 63) a, generate_series(0, 63) b;
CREATE INDEX packed_alone ON packed USING dash (k) WITH (:layout);
CREATE INDEX packed_tagged ON packed USING dash (k, tag) WITH (:layout);
CREATE INDEX packed_array ON packed USING dash ((ARRAY[k])) WITH (:layout);
SELECT keys > 4090 FROM dash_index_stats('packed_array');
SELECT keys FROM dash_index_stats('packed_alone');
SELECT keys > 4090 FROM dash_index_stats('packed_tagged');
