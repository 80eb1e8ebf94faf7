-- Each key that a scan looks up is one search, in the statistics and from PostgreSQL 18 in EXPLAIN.
\i sql/include/prologue.sql

CREATE TABLE t AS SELECT i % 1000 AS k, i FROM generate_series(1, 3000) i;
CREATE INDEX t_idx ON t USING dash (k);
ANALYZE t;

CREATE FUNCTION searches(query text) RETURNS bigint LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    counted bigint := pg_stat_get_xact_numscans('t_idx'::regclass);
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
    counted := pg_stat_get_xact_numscans('t_idx'::regclass) - counted;
    IF current_setting('server_version_num')::int >= 180000 THEN
        ASSERT jsonb_path_query_first(plan, 'strict $.**."Index Searches"')::bigint = counted, plan::text;
    END IF;
    RETURN counted;
END $$;

SET enable_bitmapscan = off;
SELECT searches('SELECT * FROM t WHERE k = 1');
SELECT searches('SELECT k FROM t WHERE k IN (1, 2, 2, 5000, NULL)');
SELECT searches('SELECT * FROM t WHERE k IN (1, 2, 3) LIMIT 1');
SELECT searches('SELECT (SELECT sum(i) FROM t WHERE k = g) FROM generate_series(1, 7) g');
RESET enable_bitmapscan;
SET enable_indexscan = off;
SELECT searches('SELECT * FROM t WHERE k IN (1, 2, 3)');
