-- A build with parallel workers makes the index that a serial build would.
\i sql/include/prologue.sql

-- Few rows to a page make a table that is worth sharing out.
CREATE TABLE wide (k int, code text, spare int) WITH (fillfactor = 10, parallel_workers = 2);
INSERT INTO wide SELECT nullif(i % 30000, 5), md5(i::text), 0 FROM generate_series(1, 36000) i;
UPDATE wide SET spare = 1 WHERE k % 7 = 0;
DELETE FROM wide WHERE k % 1000 = 1;

CREATE FUNCTION in_worker(k int) RETURNS int LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    ASSERT pg_backend_pid() <> current_setting('test.leader')::int, 'the leader read a row';
    RETURN k;
END $$;
SELECT set_config('test.leader', pg_backend_pid()::text, false) IS NOT NULL;

SET max_parallel_maintenance_workers = 0;
CREATE INDEX serial_k ON wide USING dash (k);
CREATE INDEX ON wide USING dash (in_worker(k));
SET max_parallel_maintenance_workers = 2;
CREATE INDEX by_workers ON wide USING dash (in_worker(k));
DROP INDEX by_workers;

CREATE INDEX wide_k ON wide USING dash (k);
CREATE UNIQUE INDEX wide_code ON wide USING dash (code) WITH (store_keys = on);
CREATE INDEX CONCURRENTLY wide_partial ON wide USING dash (upper(code)) WHERE k < 100;
SELECT index, dash_verify(index), entries > 0 FROM dash_indexes, dash_index_stats(index) ORDER BY index::text;
-- Each index has its own seed, which decides how full the slices' last pages are.
SELECT abs(pg_relation_size('wide_k') - pg_relation_size('serial_k')) <= 4 * 8192;
DROP INDEX serial_k;
SELECT agreed_rows('SELECT k FROM wide WHERE k IN (1, 5, 7, 5999, 6000, 29999)');

-- A worker's error is the build's.
CREATE INDEX ON wide USING dash ((1 / (k - 20000)));
CREATE UNIQUE INDEX ON wide USING dash ((CASE WHEN k = 9 THEN 'twice' ELSE code END));

-- With no worker to be had, the leader does it all.
SET max_parallel_workers = 0;
REINDEX INDEX wide_k;
SELECT dash_verify('wide_k');
