-- A build reads clean pages itself and leaves the rest to core; no row falls between.
\i sql/include/prologue.sql

CREATE TABLE mixed (id int, k int, padding char(200) DEFAULT '')
    WITH (fillfactor = 50, autovacuum_enabled = off);
INSERT INTO mixed SELECT i, i FROM generate_series(1, 1200) i;
CALL await_horizon();
VACUUM (FREEZE) mixed;
INSERT INTO mixed SELECT i, i FROM generate_series(1201, 1500) i;
ALTER TABLE mixed ADD added int DEFAULT 7;

-- Heap-only updates change the key on the first page, on a lone one, and on a
-- run of pages longer than core is given at once.
UPDATE mixed SET k = -k WHERE id IN (1, 100) OR id BETWEEN 200 AND 600 AND id % 5 = 0;
DELETE FROM mixed WHERE id BETWEEN 700 AND 749;
BEGIN;
UPDATE mixed SET k = 0 WHERE id = 800;
INSERT INTO mixed VALUES (0, 0);
ROLLBACK;

-- The building transaction has changes of its own, up to the last page.
BEGIN;
DELETE FROM mixed WHERE id = 900;
UPDATE mixed SET k = -k, added = 8 WHERE id = 1000;
INSERT INTO mixed VALUES (1501, 900), (1502, 1502);
CREATE UNIQUE INDEX mixed_k ON mixed USING dash (k) WITH (:layout);
CREATE INDEX mixed_added ON mixed USING dash (added) WITH (:layout);
COMMIT;

-- A broken chain keeps the index from those who might see its older keys.
SELECT indcheckxmin FROM pg_index WHERE indexrelid = 'mixed_k'::regclass;
CALL await_horizon();
SELECT count(*), count(*) FILTER (WHERE k < 0) FROM mixed;
SELECT agreed_rows('SELECT * FROM mixed WHERE k = ANY (ARRAY(SELECT generate_series(-1600, 1600)))');
SELECT agreed_rows('SELECT k FROM mixed WHERE k IN (0, 1, 100, 200, 700, 1000)');
SELECT agreed_rows('SELECT * FROM mixed WHERE added = 7');
SELECT dash_verify(index) FROM dash_indexes;

-- After pruning, the chains start at redirects.
VACUUM (FREEZE) mixed;
REINDEX TABLE mixed;
SELECT entries, dash_verify('mixed_k') FROM dash_index_stats('mixed_k');
SELECT agreed_rows('SELECT * FROM mixed WHERE k IN (-1, -100, -200, -1000, 2, 900)');
