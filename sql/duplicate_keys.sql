-- A key takes one slot, however many rows have it.
\i sql/include/prologue.sql

CREATE TABLE votes (id int, choice int) WITH (autovacuum_enabled = off);
INSERT INTO votes SELECT i, i % 3 FROM generate_series(1, 15000) i;
CREATE INDEX votes_idx ON votes USING dash (choice) WITH (:layout);
SELECT dash_prewarm('votes_idx') \gset
INSERT INTO votes SELECT i, i % 3 FROM generate_series(15001, 30000) i;
SELECT entries, keys, segments < 5 FROM dash_index_stats('votes_idx');
SELECT agreed_rows('SELECT * FROM votes WHERE choice = 1');
SELECT agreed_rows('SELECT choice FROM votes WHERE choice IN (0, 2, 3)');

-- Holes all over the heap make later TIDs arrive out of order.
DELETE FROM votes WHERE id % 7 < 4;
CALL await_horizon();
VACUUM (FREEZE) votes;
SELECT entries = (SELECT count(*) FROM votes) FROM dash_index_stats('votes_idx');
INSERT INTO votes SELECT -i, 1 FROM generate_series(1, 10000) i;
SELECT agreed_rows('SELECT * FROM votes WHERE choice = 1');
SELECT agreed_rows('SELECT choice FROM votes WHERE choice = 2');

-- A bitmap that has gone lossy.
SET work_mem = '64kB';
CREATE TABLE wide (id int, choice int, padding char(900)) WITH (fillfactor = 25);
INSERT INTO wide SELECT i, i % 2, '' FROM generate_series(1, 3000) i;
CREATE INDEX ON wide USING dash (choice) WITH (:layout);
SELECT agreed_rows('SELECT id FROM wide WHERE choice = 1');
RESET work_mem;

-- An update does not meet the rows that it adds to the key it is scanning.
CREATE INDEX ON votes (id);
SET enable_seqscan = off;
SET enable_bitmapscan = off;
WITH moved AS (UPDATE votes SET id = id + 100000 WHERE choice = 2 RETURNING id)
SELECT count(*), max(id) < 200000 FROM moved;
RESET enable_seqscan;
RESET enable_bitmapscan;

-- Lists shrink to one row and to none, and grow again.
DELETE FROM votes WHERE id <> 4;
CALL await_horizon();
VACUUM (FREEZE) votes;
SELECT entries, keys FROM dash_index_stats('votes_idx');
INSERT INTO votes SELECT n, 100 + n FROM generate_series(1, 70) n, generate_series(1, n);
SELECT count(*) FROM generate_series(1, 70) n
WHERE agreed_rows(format('SELECT * FROM votes WHERE choice = %s', 100 + n)) = n;
SELECT dash_verify('votes_idx');
