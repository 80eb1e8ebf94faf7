# Inserts and upserts through a partitioned table, against a transaction that has the key.
# Before PostgreSQL 18 that takes a btree; see :key_method in sql/include/prologue.sql.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t (k text, v text) PARTITION BY LIST (k);
  CREATE TABLE near PARTITION OF t FOR VALUES IN ('near');
  CREATE TABLE far PARTITION OF t DEFAULT;
  DO $$ BEGIN
    EXECUTE format('CREATE UNIQUE INDEX ON t USING %s (k)',
                   coalesce(current_setting('test.method', true),
                   CASE WHEN current_setting('server_version_num')::int < 180000 THEN 'btree' ELSE 'dash' END));
  END $$;
  INSERT INTO t VALUES ('far', 'moved');
}

teardown { DROP TABLE t; }

session a
setup           { BEGIN; }
step a_insert   { INSERT INTO t VALUES ('near', 'a'); }
step a_move     { UPDATE t SET k = 'near'; }
step a_commit   { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup           { SET enable_seqscan = off; }
step b_insert   { INSERT INTO t VALUES ('near', 'b'); }
step b_upsert   { INSERT INTO t VALUES ('near', 'b'), ('far', 'b') ON CONFLICT (k) DO UPDATE SET v = t.v || '+b'; }
step b_skip     { INSERT INTO t VALUES ('far', 'b'), ('near', 'b') ON CONFLICT DO NOTHING; }
step b_read     { SELECT * FROM t WHERE k IN ('near', 'far') ORDER BY k; }

permutation a_insert b_insert a_commit b_read
permutation a_insert b_upsert a_commit b_read
permutation a_insert b_upsert a_rollback b_read
permutation a_move b_insert a_commit b_read
permutation a_move b_upsert a_commit b_read
permutation a_move b_skip a_commit b_read
permutation a_move b_skip a_rollback b_read
