# An inserter waits for whoever holds its key, and then fails or goes on.
# test/t/03_same_results.pl checks that btree gives this very output.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t (k numeric, v text);
  DO $$ BEGIN
    EXECUTE format('CREATE UNIQUE INDEX t_idx ON t USING %s (k) WITH (%s)',
                   coalesce(current_setting('test.method', true), 'dash'),
                   coalesce(current_setting('test.layout', true), 'fillfactor = 80'));
  END $$;
  INSERT INTO t VALUES (5, 'old');
}

teardown { DROP TABLE t; }

session a
setup             { BEGIN; SET deadlock_timeout = '100s'; }
step a_insert_1   { INSERT INTO t VALUES (1.0, 'a'); }
step a_insert_2   { INSERT INTO t VALUES (2, 'a'); }
step a_delete_5   { DELETE FROM t WHERE k = 5; }
step a_move_5     { UPDATE t SET k = 1 WHERE k = 5; }
step a_touch_5    { UPDATE t SET v = 'touched' WHERE k = 5; }
step a_lock_5     { SELECT v FROM t WHERE k = 5 FOR UPDATE; }
step a_savepoint  { SAVEPOINT s; }
step a_undo       { ROLLBACK TO s; }
step a_commit     { COMMIT; }
step a_rollback   { ROLLBACK; }

session b
setup             { BEGIN; SET deadlock_timeout = '10ms'; }
step b_snapshot   { SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t; }
step b_impatient  { SET LOCAL lock_timeout = '10ms'; }
step b_insert_1   { INSERT INTO t VALUES (1.00, 'b'); }
step b_insert_2   { INSERT INTO t VALUES (2, 'b'); }
step b_insert_5   { INSERT INTO t VALUES (5, 'b'); }
step b_same_hash  { INSERT INTO t VALUES (-1, 'b'); }
step b_commit     { COMMIT; }

session c
setup             { SET enable_seqscan = off; }
step c_insert_1   { INSERT INTO t VALUES (1, 'c'); }
step c_read       { SELECT * FROM t WHERE k IN (-1, 1, 2, 5) ORDER BY k; }

permutation a_insert_1 b_insert_1 a_commit b_commit c_read
permutation a_insert_1 b_insert_1 a_rollback b_commit c_read
permutation a_savepoint a_insert_1 b_insert_1 a_undo b_commit a_commit c_read

# A row that is being deleted or updated may yet stay.
permutation a_delete_5 b_insert_5 a_commit b_commit c_read
permutation a_delete_5 b_insert_5 a_rollback b_commit c_read
permutation a_move_5 b_insert_5 c_insert_1(b_insert_5) a_commit b_commit c_read
permutation a_touch_5 b_insert_5 a_commit b_commit c_read

# No wait for a mere row lock, or for an unequal value with the same hash.
permutation a_lock_5 b_insert_5 a_commit b_commit
permutation a_insert_1 b_same_hash b_commit a_commit c_read

# A row conflicts even if the inserter's snapshot cannot see it.
permutation b_snapshot a_insert_1 a_commit b_insert_1 b_commit

# The wait is an ordinary lock wait, and holds up no reader.
permutation a_insert_1 b_impatient b_insert_1(*) b_commit a_commit
permutation a_insert_1 b_insert_2 a_insert_2(b_insert_1) c_read b_insert_1(*) b_commit a_commit c_read
