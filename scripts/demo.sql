-- Compares dash, hash and btree on table words.  scripts/demo runs it.

\pset footer off
SELECT count(*) AS words FROM words \gset
CREATE TABLE shuffled AS SELECT word FROM words ORDER BY md5(word);
VACUUM ANALYZE shuffled;

-- The shortest of three runs of a statement, in milliseconds.
CREATE FUNCTION best_time(statement text, before text DEFAULT 'SELECT') RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
	started timestamptz;
	best interval;
BEGIN
	FOR run IN 1..3 LOOP
		EXECUTE before;
		started := clock_timestamp();
		EXECUTE statement;
		best := least(best, clock_timestamp() - started);
	END LOOP;
	RETURN extract(epoch FROM best) * 1000;
END $$;

CREATE TABLE results (method text, build numeric, bytes bigint, lookup numeric, found bigint);

-- Builds the only index on words, and looks every word up through it.
CREATE PROCEDURE measure(method text)
LANGUAGE plpgsql AS $$
DECLARE
	lookups CONSTANT text := 'SELECT count(id) FROM shuffled JOIN words USING (word)';
	result results;
BEGIN
	result.method := method;
	result.build := best_time(format('CREATE INDEX words_index ON words USING %I (word)', method),
							  before => 'DROP INDEX IF EXISTS words_index');
	COMMIT;
	result.bytes := pg_relation_size('words_index');
	IF method = 'dash' THEN
		result.bytes := result.bytes + (dash_index_stats('words_index')).pool_bytes;
	END IF;

	SET LOCAL enable_hashjoin = off;
	SET LOCAL enable_mergejoin = off;
	SET LOCAL enable_memoize = off;
	SET LOCAL max_parallel_workers_per_gather = 0;
	SET LOCAL jit = off;
	EXECUTE lookups INTO result.found;
	result.lookup := best_time(lookups);
	INSERT INTO results SELECT result.*;
END $$;

SET client_min_messages = warning;
\echo == building a btree index on :words words, and looking each one up
CALL measure('btree');
\echo == the same with hash
CALL measure('hash');
\echo == the same with dash
CALL measure('dash');

\echo
\set ECHO queries
EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF) SELECT * FROM words WHERE word = 'serendipity';
\set ECHO none

SELECT method AS index,
	   round(build) AS "build (ms)",
	   round(bytes / 1048576.0, 1) AS "size (MB)",
	   round(lookup * 1e6 / :words) AS "lookup (ns)",
	   found AS "words found"
FROM results;
