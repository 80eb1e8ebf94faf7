\set ECHO none
-- Every test starts here, with a fresh extension and an empty schema.
SET client_min_messages = warning;
DROP SCHEMA IF EXISTS scratch CASCADE;
DROP EXTENSION IF EXISTS dash CASCADE;
CREATE EXTENSION dash;
CREATE SCHEMA scratch;
SET search_path = scratch, public;
SET jit = off;
RESET client_min_messages;

-- A test that makes its indexes WITH (:layout) is run again for other layouts,
-- against the same expected output, by test/t/03_same_results.pl.
SELECT set_config('test.layout',
                  coalesce(current_setting('test.layout', true), 'scheme = extendible'),
                  false) AS layout \gset

-- A test of what only btree can do before PostgreSQL 18 makes its indexes USING :key_method.
-- So its expected output is btree's, which test/t/03_same_results.pl checks on any server.
SELECT coalesce(current_setting('test.method', true),
                CASE WHEN :SERVER_VERSION_NUM < 180000 THEN 'btree' ELSE 'dash' END) AS key_method \gset

-- The nodes of a query's plan that read a table or an index.
CREATE FUNCTION scan_nodes(query text) RETURNS TABLE (kind text, relation regclass, keyed bool)
LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    RETURN QUERY
        SELECT node->>'Node Type',
               to_regclass(coalesce(node->>'Index Name', node->>'Relation Name')),
               node ? 'Index Cond'
        FROM jsonb_path_query(plan, 'strict $.**') node
        WHERE node->>'Node Type' ~ '(Seq|Index|Index Only) Scan';
END $$;

-- The same in one line, which unlike EXPLAIN is alike in all server versions.
CREATE FUNCTION scans(query text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(kind || ' of ' || relation, ', ') FROM scan_nodes(query)
$$;

-- A query's rows by one kind of scan, as text, so that 1.0 and 1.00 differ.
-- Fails unless the plan searches a dash index in that way; an index-only scan
-- may fall back to a plain one.
CREATE FUNCTION rows_by(scan text, query text) RETURNS text[]
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_indexscan = off
SET enable_indexonlyscan = off SET enable_bitmapscan = off
SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_memoize = off SET enable_material = off
AS $$
DECLARE
    used text[];
    result text[];
BEGIN
    PERFORM set_config('enable_' || scan || 'scan', 'on', true);
    IF scan = 'indexonly' THEN
        SET LOCAL enable_indexscan = on;
    END IF;
    query := format('SELECT array_agg(q::text ORDER BY q::text COLLATE "C") FROM (%s) q', query);

    SELECT array_agg(kind) INTO used
    FROM scan_nodes(query) JOIN pg_class c ON c.oid = relation JOIN pg_am a ON a.oid = relam
    WHERE amname = 'dash' AND keyed;
    IF (CASE scan
            WHEN 'seq' THEN used IS NULL
            WHEN 'index' THEN 'Index Scan' = ALL (used)
            WHEN 'bitmap' THEN 'Bitmap Index Scan' = ALL (used)
            WHEN 'indexonly' THEN used <@ '{Index Scan, Index Only Scan}'
        END) IS NOT TRUE THEN
        RAISE 'wanted a % scan, got %', scan, scans(query) USING DETAIL = query;
    END IF;

    EXECUTE query INTO result;
    RETURN coalesce(result, '{}');
END $$;

-- Counts a query's rows.  Fails unless every kind of index scan returns just
-- what a sequential scan does.
CREATE FUNCTION agreed_rows(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    truth text[] := rows_by('seq', query);
    answer text[];
    scan text;
BEGIN
    FOREACH scan IN ARRAY '{index, bitmap, indexonly}'::text[] LOOP
        answer := rows_by(scan, query);
        IF answer <> truth THEN
            RAISE '% scan returned %, not %', scan, left(answer::text, 200), left(truth::text, 200)
                USING DETAIL = left(query, 400);
        END IF;
    END LOOP;
    RETURN cardinality(truth);
END $$;

-- Indexes a column that has NULLs and each sample twice, once from the build and
-- once from an insert.  Then looks for each sample as a constant, through a
-- join and in a list, and returns how many samples each is equal to.
CREATE FUNCTION equal_samples(type text, samples text[], class text DEFAULT '') RETURNS int[]
LANGUAGE plpgsql AS $$
DECLARE
    fill text := format('INSERT INTO sampled SELECT s::%s FROM unnest($1) s', type);
    literals text[];
    counts int[];
BEGIN
    EXECUTE format('CREATE TEMP TABLE sampled (k %s)', type);
    EXECUTE fill USING samples || NULL::text;
    EXECUTE format('CREATE INDEX sampled_idx ON sampled USING dash (k %s) WITH (%s)',
                   class, current_setting('test.layout'));
    EXECUTE fill USING samples || NULL::text;

    SELECT array_agg(literal ORDER BY n),
           array_agg(agreed_rows('SELECT k FROM sampled WHERE k = ' || literal) / 2 ORDER BY n)
    INTO literals, counts
    FROM unnest(samples) WITH ORDINALITY u (s, n), format('%L::%s', s, type) literal;
    PERFORM agreed_rows('SELECT a.k, b.k FROM sampled a JOIN sampled b ON a.k = b.k');
    PERFORM agreed_rows(format('SELECT k FROM sampled WHERE k IN (%s, NULL)',
                               array_to_string(literals, ', ')))
    WHERE type NOT LIKE '%[]';  -- the parser makes ORs of a list of arrays
    PERFORM dash_verify('sampled_idx');

    DROP TABLE sampled;
    RETURN counts;
END $$;

-- How many pages of a table a query reads.  The "Heap Fetches" of EXPLAIN would
-- leave out those that the access method reads for itself.
CREATE FUNCTION pages_read(heap regclass, query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_blocks_fetched(heap);
BEGIN
    EXECUTE query;
    RETURN pg_stat_get_xact_blocks_fetched(heap) - before;
END $$;

-- Text that does not compress.
CREATE FUNCTION noise(length int, seed int DEFAULT 0) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT left(string_agg(md5(seed || '.' || i), ''), length)
    FROM generate_series(0, length / 32) i
$$;

-- Waits until no background process could keep VACUUM from removing what is dead now.
CREATE PROCEDURE await_horizon() LANGUAGE plpgsql AS $$
DECLARE
    next_xid xid := pg_snapshot_xmax(pg_current_snapshot())::xid;
BEGIN
    WHILE EXISTS (SELECT FROM pg_stat_activity
                  WHERE pid <> pg_backend_pid()
                    AND greatest(age(backend_xmin), age(backend_xid)) > age(next_xid)) LOOP
        PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
    END LOOP;
END $$;

\pset format unaligned
\pset tuples_only on
\pset fieldsep ' | '
\pset null NULL
\set SHOW_CONTEXT never
\set ECHO all
