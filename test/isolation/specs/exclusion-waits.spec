# An exclusion constraint waits for an uncommitted equal value, and for no other.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t (k numeric, EXCLUDE USING dash (k WITH =));
}

teardown { DROP TABLE t; }

session a
setup            { BEGIN; }
step a_insert    { INSERT INTO t VALUES (1.0); }
step a_commit    { COMMIT; }
step a_rollback  { ROLLBACK; }

session b
step b_insert    { INSERT INTO t VALUES (1.00); }
step b_same_hash { INSERT INTO t VALUES (-1); }
step b_read      { SELECT k FROM t ORDER BY k; }

permutation a_insert b_same_hash b_insert a_commit b_read
permutation a_insert b_insert a_rollback b_read
