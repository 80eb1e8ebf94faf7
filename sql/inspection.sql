-- What dash_indexes, dash_index_stats and dash_verify say about an index.
\i sql/include/prologue.sql

CREATE TABLE things (k int) WITH (autovacuum_enabled = off);
CREATE INDEX things_idx ON things USING dash (k) WITH (:layout);
CREATE INDEX things_btree ON things (k);

-- An empty index has no pool, and reading it makes none.
SELECT agreed_rows('SELECT k FROM things WHERE k = 1'), dash_verify('things_idx');
VACUUM things;
SELECT index, "table", state, last_rebuild_reason, last_rebuild_time FROM dash_indexes;
SELECT entries, keys, segments, load_factor, pool_bytes < 65536 FROM dash_index_stats('things_idx');
SELECT count(pool_path) FROM dash_indexes;

-- Nor has a small one.
BEGIN;
INSERT INTO things VALUES (1), (1), (2);
SELECT state, pool_path, pool_bytes FROM dash_indexes;
SELECT entries, keys, segments, pool_bytes, dash_verify('things_idx') FROM dash_index_stats('things_idx');
ROLLBACK;
TRUNCATE things;

INSERT INTO things SELECT i / 2 FROM generate_series(0, 9999) i UNION ALL SELECT NULL;
SELECT index, "table", state, last_rebuild_reason, last_rebuild_time FROM dash_indexes;
SELECT entries, keys, segments BETWEEN 6 AND 20, load_factor BETWEEN 0.3 AND 1, persistent_memory IS NOT NULL,
       pool_bytes = (SELECT pool_bytes FROM dash_indexes),
       pool_bytes BETWEEN 5000 * 16 AND (SELECT used_bytes FROM dash_memory)
FROM dash_index_stats('things_idx');
SELECT pg_relation_size('things_idx') BETWEEN 10000 * 10 AND 10000 * 15;

-- The catalog learns the number of entries from a build and from VACUUM.
REINDEX INDEX things_idx;
SELECT reltuples FROM pg_class WHERE relname = 'things_idx';
DELETE FROM things WHERE k >= 1000;
CALL await_horizon();
VACUUM (FREEZE) things;
SELECT reltuples FROM pg_class WHERE relname = 'things_idx';

-- Scans are counted.
BEGIN;
SELECT pg_stat_get_xact_numscans('things_idx'::regclass) AS before \gset
DROP INDEX things_btree;
SELECT agreed_rows('SELECT * FROM things WHERE k = 1');
SELECT pg_stat_get_xact_numscans('things_idx'::regclass) - :before;
ROLLBACK;

-- Dead rows and rows of this transaction are no faults.
BEGIN;
INSERT INTO things VALUES (-1);
UPDATE things SET k = -k WHERE k < 10;
SELECT dash_verify('things_idx');
ROLLBACK;
SELECT dash_verify('things_idx');

-- A function that is not as immutable as it claims parts the index from the heap.
CREATE FUNCTION shifted(k int) RETURNS int LANGUAGE plpgsql IMMUTABLE
    AS $$ BEGIN RETURN k + coalesce(current_setting('test.shift', true)::int, 0); END $$;
CREATE TABLE pair AS SELECT generate_series(1, 2) AS k;
CREATE INDEX pair_key ON pair USING dash (shifted(k)) WITH (:layout);
CREATE INDEX pair_first ON pair USING dash (k) WITH (:layout) WHERE shifted(k) <= 1;
CREATE INDEX pair_second ON pair USING dash (k) WITH (:layout) WHERE shifted(k) >= 2;
SELECT dash_verify(index) FROM dash_indexes WHERE "table" = 'pair'::regclass;

-- A row without an entry.
SET test.shift = -1;
SELECT dash_verify('pair_first');
\echo :SQLSTATE

-- An entry that no row should have.
SELECT dash_verify('pair_second');
\echo :SQLSTATE

-- Entries under the wrong keys.
SELECT dash_verify('pair_key');

-- Such faults are in the pages, so it takes a build to mend them.
REINDEX TABLE pair;
SELECT dash_verify(index) FROM dash_indexes WHERE "table" = 'pair'::regclass;
DROP TABLE pair;

-- Arguments that are not a dash index with storage.
CREATE TABLE parted (k int) PARTITION BY HASH (k);
CREATE INDEX parted_idx ON parted USING dash (k);
SELECT dash_verify('things_btree');
\echo :SQLSTATE
SELECT dash_verify('things');
SELECT dash_verify('parted_idx');
SELECT dash_verify(0);
SELECT dash_verify(NULL);
SELECT entries FROM dash_index_stats('things_btree');
SELECT entries FROM dash_index_stats('things');
SELECT entries FROM dash_index_stats('parted_idx');

-- A build reports its progress.
CREATE FUNCTION report(k int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF k = 15000 THEN
        RAISE NOTICE '%', (SELECT row(phase, blocks_done BETWEEN 1 AND blocks_total)
                           FROM pg_stat_progress_create_index WHERE pid = pg_backend_pid());
    END IF;
    RETURN k;
END $$;
CREATE TABLE watched WITH (fillfactor = 10) AS SELECT generate_series(1, 15000) AS k;
CREATE INDEX ON watched USING dash (report(k)) WITH (:layout);
