# Readers of a materialized view go on through its index while it is refreshed.
# Before PostgreSQL 18 that takes a btree; see :key_method in sql/include/prologue.sql.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t (k text, v int);
  INSERT INTO t VALUES ('kept', 1), ('changed', 1), ('gone', 1);
  CREATE MATERIALIZED VIEW snapshot AS TABLE t;
  DO $$ BEGIN
    EXECUTE format('CREATE UNIQUE INDEX ON snapshot USING %s (k)',
                   coalesce(current_setting('test.method', true),
                   CASE WHEN current_setting('server_version_num')::int < 180000 THEN 'btree' ELSE 'dash' END));
  END $$;
  UPDATE t SET v = 2 WHERE k = 'changed';
  UPDATE t SET k = 'new' WHERE k = 'gone';
}

teardown { DROP TABLE t CASCADE; }

session a
setup           { BEGIN; }
step a_refresh  { REFRESH MATERIALIZED VIEW CONCURRENTLY snapshot; }
step a_commit   { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup           { SET enable_seqscan = off; }
step b_refresh  { REFRESH MATERIALIZED VIEW CONCURRENTLY snapshot; }
step b_read     { SELECT * FROM snapshot WHERE k IN ('kept', 'changed', 'gone', 'new') ORDER BY k; }

permutation a_refresh b_read a_commit b_read
permutation a_refresh b_refresh a_rollback b_read
