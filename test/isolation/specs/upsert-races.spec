# ON CONFLICT against a transaction that has the key, or is just taking it.
# test/t/03_same_results.pl checks that btree gives this very output.
#
# Indexes are filled in the order of their creation, so the two gates can stop a
# row that found no conflict just before and just after it enters the arbiter.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE FUNCTION gate(closed bool) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS $$
  BEGIN
    PERFORM pg_advisory_xact_lock_shared(1) WHERE closed;
    RETURN closed;
  END $$;
  CREATE TABLE t (k int, v text);
  CREATE INDEX ON t (gate(v = 'early'));
  DO $$ BEGIN
    EXECUTE format('CREATE UNIQUE INDEX t_idx ON t USING %s (k) WITH (%s)',
                   coalesce(current_setting('test.method', true), 'dash'),
                   coalesce(current_setting('test.layout', true), 'fillfactor = 80'));
  END $$;
  CREATE INDEX ON t (gate(v = 'late'));
}

teardown { DROP TABLE t; DROP FUNCTION gate; }

session a
setup            { BEGIN; }
step a_insert    { INSERT INTO t VALUES (1, 'a'); }
step a_delete    { DELETE FROM t; }
step a_early     { INSERT INTO t VALUES (1, 'early') ON CONFLICT (k) DO UPDATE SET v = t.v || '+a'; }
step a_early_skip { INSERT INTO t VALUES (1, 'early') ON CONFLICT DO NOTHING; }
step a_late      { INSERT INTO t VALUES (1, 'late') ON CONFLICT (k) DO UPDATE SET v = t.v || '+a'; }
step a_commit    { COMMIT; }
step a_rollback  { ROLLBACK; }

session b
setup            { BEGIN; }
step b_snapshot  { SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t; }
step b_upsert    { INSERT INTO t VALUES (1, 'b') ON CONFLICT (k) DO UPDATE SET v = t.v || '+b'; }
step b_skip      { INSERT INTO t VALUES (1, 'b') ON CONFLICT DO NOTHING; }
step b_commit    { COMMIT; }
step b_rollback  { ROLLBACK; }

session c
setup            { SET enable_seqscan = off; }
step c_insert    { INSERT INTO t VALUES (1, 'c'); }
step c_close     { DO 'BEGIN PERFORM pg_advisory_lock(1); END'; }
step c_open      { DO 'BEGIN PERFORM pg_advisory_unlock(1); END'; }
step c_read      { SELECT * FROM t WHERE k = 1; }

permutation a_insert b_upsert a_commit b_commit c_read
permutation a_insert b_upsert a_rollback b_commit c_read
permutation a_insert b_skip a_commit b_commit c_read
permutation a_insert b_skip a_rollback b_commit c_read
permutation c_insert a_delete b_upsert a_commit b_commit c_read
permutation c_insert a_delete b_upsert a_rollback b_commit c_read
permutation b_snapshot a_insert b_upsert a_commit b_commit c_read

# The key is taken between a's check and its insertion, so a starts over.
permutation c_close a_early b_upsert b_commit c_open a_commit c_read
permutation c_close a_early b_upsert c_open b_commit a_commit c_read
permutation c_close a_early b_upsert c_open b_rollback a_commit c_read
permutation c_close a_early_skip b_upsert b_commit c_open a_commit c_read

# The other meets a row that is still speculative.
permutation c_close a_late b_upsert c_open a_commit b_commit c_read
permutation c_close a_late b_skip c_open a_rollback b_commit c_read
