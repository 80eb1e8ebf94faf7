-- What an owner can see of their indexes, with no grant, and what earlier grants still give.
\i sql/include/prologue.sql

CREATE ROLE regress_dash_alice;
CREATE ROLE regress_dash_bob;
CREATE ROLE regress_dash_team IN ROLE regress_dash_alice;
CREATE ROLE regress_dash_watcher;
GRANT ALL ON SCHEMA scratch TO PUBLIC;

-- Grants made under version 1.0.
DROP EXTENSION dash;
CREATE EXTENSION dash VERSION '1.0' SCHEMA public;
GRANT SELECT ON dash_indexes TO regress_dash_watcher;
GRANT EXECUTE ON FUNCTION dash_index_status, dash_verify TO regress_dash_watcher;
GRANT EXECUTE ON FUNCTION dash_index_stats TO PUBLIC;

SET ROLE regress_dash_alice;
CREATE TABLE apples AS SELECT generate_series(1, 50000) AS k;
CREATE INDEX apples_k ON apples USING dash (k);
SET ROLE regress_dash_bob;
CREATE TABLE beans AS SELECT generate_series(1, 10) AS k;
CREATE INDEX beans_k ON beans USING dash (k);
SELECT dash_verify('beans_k');
RESET ROLE;
ALTER EXTENSION dash UPDATE;

\set seen 'SELECT index, state, pool_path IS NOT NULL, location IS NOT NULL, load_progress FROM dash_indexes ORDER BY index::text'
SET ROLE regress_dash_watcher;
:seen;
SELECT dash_verify('apples_k'), entries FROM dash_index_stats('apples_k');
SET ROLE regress_dash_bob;
SELECT entries FROM dash_index_stats('apples_k');

-- Without that grant to PUBLIC.
RESET ROLE;
DROP EXTENSION dash CASCADE;
CREATE EXTENSION dash SCHEMA public;
CREATE INDEX apples_k ON apples USING dash (k);
CREATE INDEX beans_k ON beans USING dash (k);

SET ROLE regress_dash_team;
:seen;
SELECT dash_verify('apples_k'), entries, dash_prewarm('apples_k') = pool_bytes FROM dash_index_stats('apples_k');
SELECT used_bytes BETWEEN 0 AND limit_bytes FROM dash_memory;

SET ROLE regress_dash_bob;
:seen;
SELECT dash_prewarm('beans_k') = pg_relation_size('beans_k');
SELECT dash_verify('apples_k');
\echo :SQLSTATE
SELECT entries FROM dash_index_stats('apples_k');
SELECT dash_prewarm('apples_k');
SELECT dash_index_details('apples_k');
SELECT dash_index_status('beans_k');

-- dash_verify finds duplicates that got past a unique index, in pages and in a pool.
RESET ROLE;
INSERT INTO apples VALUES (7);
INSERT INTO beans VALUES (7);
UPDATE pg_index SET indisunique = true WHERE indexrelid IN ('apples_k'::regclass, 'beans_k'::regclass);
\set VERBOSITY sqlstate
SELECT dash_verify('apples_k');
\set VERBOSITY default
SELECT :'LAST_ERROR_MESSAGE' ~ 'rows \(0,7\) and .* have the same key';
SELECT dash_verify('beans_k');
DELETE FROM beans WHERE ctid = '(0,7)';
SELECT dash_verify('beans_k');

DROP OWNED BY regress_dash_alice, regress_dash_bob, regress_dash_watcher;
DROP ROLE regress_dash_team, regress_dash_alice, regress_dash_bob, regress_dash_watcher;
