-- The options of an index, and the setting for the pool directory.
\i sql/include/prologue.sql

CREATE TABLE numbers AS SELECT generate_series(1, 50000) AS k;

-- A build meets its fillfactor.
CREATE INDEX sparse ON numbers USING dash (k) WITH (fillfactor = 30, :layout);
CREATE INDEX dense ON numbers USING dash (k) WITH (fillfactor = 75, :layout);
SELECT load_factor BETWEEN 0.25 AND 0.35 FROM dash_index_stats('sparse');
SELECT load_factor BETWEEN 0.70 AND 0.80 FROM dash_index_stats('dense');

-- ALTER INDEX changes nothing until the next build.
SELECT segments AS sparse_segments FROM dash_index_stats('sparse') \gset
DROP INDEX dense;
ALTER INDEX sparse SET (fillfactor = 75, stash_buckets = 1, scheme = linear, store_keys = on);
INSERT INTO numbers VALUES (0);
SELECT segments = :sparse_segments, agreed_rows('SELECT k FROM numbers WHERE k IN (0, 1)')
FROM dash_index_stats('sparse');
REINDEX INDEX sparse;
SELECT segments < :sparse_segments / 2, agreed_rows('SELECT k FROM numbers WHERE k IN (0, 1)')
FROM dash_index_stats('sparse');
SELECT pg_get_indexdef('sparse'::regclass);
DROP INDEX sparse;

-- An index that was built without keys does not start to return them.
CREATE TABLE words AS SELECT 'word ' || i AS k FROM generate_series(1, 1000) i;
CREATE INDEX words_idx ON words USING dash (k);
ALTER INDEX words_idx SET (store_keys = on);
SELECT pg_index_column_has_property('words_idx', 1, 'returnable'), agreed_rows($$SELECT k FROM words WHERE k = 'word 1'$$);
REINDEX INDEX words_idx;
ALTER INDEX words_idx RESET (store_keys);
SELECT pg_index_column_has_property('words_idx', 1, 'returnable'), agreed_rows($$SELECT k FROM words WHERE k = 'word 1'$$);

-- The extremes of each option give an index that can grow.
CREATE FUNCTION entries_with(options text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    result bigint;
BEGIN
    CREATE TABLE grown AS SELECT generate_series(1, 4000) AS k;
    EXECUTE format('CREATE INDEX grown_idx ON grown USING dash (k) WITH (%s, %s)',
                   options, current_setting('test.layout'));
    PERFORM dash_prewarm('grown_idx');
    INSERT INTO grown SELECT generate_series(4001, 12000);
    PERFORM dash_verify('grown_idx');
    SELECT entries INTO result FROM dash_index_stats('grown_idx');
    DROP TABLE grown;
    RETURN result;
END $$;
SELECT options, entries_with(options)
FROM unnest(ARRAY['fillfactor = 10', 'fillfactor = 100, stash_buckets = 1', 'stash_buckets = 4',
                  'replicated = off']) options;

CREATE INDEX ON numbers USING dash (k) WITH (fillfactor = 9);
CREATE INDEX ON numbers USING dash (k) WITH (fillfactor = 101);
CREATE INDEX ON numbers USING dash (k) WITH (stash_buckets = 0);
CREATE INDEX ON numbers USING dash (k) WITH (stash_buckets = 5);
CREATE INDEX ON numbers USING dash (k) WITH (scheme = cuckoo);
CREATE INDEX ON numbers USING dash (k) WITH (store_keys = perhaps);
CREATE INDEX ON numbers USING dash (k) WITH (deduplicate_items = on);

SET dash.pool_directory = 'elsewhere';
SET dash.pool_directry = 'elsewhere';
