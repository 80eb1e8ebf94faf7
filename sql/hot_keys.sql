-- Scans remove the entries of dead rows, so a much updated key stays short without VACUUM.
\i sql/include/prologue.sql

-- The second index keeps the updates from being heap-only.
CREATE TABLE counters (k int, n int) WITH (autovacuum_enabled = off);
CREATE INDEX counters_k ON counters USING dash (k) WITH (:layout);
CREATE INDEX ON counters (n);
INSERT INTO counters VALUES (1, 0), (2, 0);
SET enable_seqscan = off;
SET enable_bitmapscan = off;

CREATE PROCEDURE bump(times int) LANGUAGE plpgsql AS $$
BEGIN
    FOR i IN 1..times LOOP
        UPDATE counters SET n = n + 1 WHERE k = 1;
    END LOOP;
END $$;

-- Versions that a rollback would bring back keep their entries.
BEGIN;
CALL bump(300);
SELECT entries FROM dash_index_stats('counters_k');
ROLLBACK;
SELECT * FROM counters WHERE k = 1;

-- The first scan prunes the pages, and the checkpoint makes that durable.
CALL bump(1000);
CALL await_horizon();
SELECT * FROM counters WHERE k = 1;
CHECKPOINT;
SELECT * FROM counters WHERE k = 1;
SELECT entries < 300, dash_verify('counters_k') FROM dash_index_stats('counters_k');

-- The freed TIDs then go to other keys.
VACUUM counters;
INSERT INTO counters SELECT 3, i FROM generate_series(1, 1000) i;
SELECT k, agreed_rows('SELECT k FROM counters WHERE k = ' || k) FROM generate_series(1, 3) k;
