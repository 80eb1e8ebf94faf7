# SERIALIZABLE locks the keys that a scan looked for, present or not.  Write skew
# over those keys aborts one transaction; work on other keys aborts none.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t (k int8, price numeric, u int) WITH (autovacuum_enabled = off);
  CREATE INDEX t_k ON t USING dash (k);
  CREATE INDEX ON t USING dash (price) WITH (scheme = linear);
  CREATE UNIQUE INDEX ON t USING dash (u);
}

teardown { DROP TABLE t; }

session a
setup           { SET enable_seqscan = off; SET enable_bitmapscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE; }
step a_read_1   { SELECT count(u) FROM t WHERE k = 1; }
step a_only_1   { SELECT count(*) FROM t WHERE k = 1::int2; }
step a_list_1   { SELECT count(u) FROM t WHERE k IN (7, 1, 8); }
step a_bitmap_1 { SET LOCAL enable_bitmapscan = on; SET LOCAL enable_indexscan = off;
                  SELECT count(u) FROM t WHERE k = 1; }
step a_price_1  { SELECT count(*) FROM t WHERE price = 1.00; }
step a_unique_1 { SELECT count(*) FROM t WHERE u = 1; }
step a_join_7   { DECLARE c CURSOR FOR SELECT (SELECT count(u) FROM t WHERE k = i) FROM unnest(ARRAY[7, 1]) i;
                  FETCH c; }
step a_join_1   { FETCH c; }
step a_add_1    { INSERT INTO t VALUES (1, 1, 1); }
step a_add_2    { INSERT INTO t VALUES (2, 2, 2); }
step a_delete_2 { DELETE FROM t WHERE k = 2; }
step a_commit   { COMMIT; }

session b
setup           { SET enable_seqscan = off; SET enable_bitmapscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_read_2   { SELECT count(u) FROM t WHERE k = 2; }
step b_unique_1 { SELECT count(*) FROM t WHERE u = 1; }
step b_add_1    { INSERT INTO t VALUES (1, 1, 1); }
step b_add_2    { INSERT INTO t VALUES (2, 2, 2); }
step b_move_1   { UPDATE t SET k = 1 WHERE k = 100; }
step b_delete_1 { DELETE FROM t WHERE k = 1; }
step b_commit   { COMMIT; }

session other
step fill       { INSERT INTO t SELECT i, i, i FROM generate_series(100, 109) i; }
step fill_both  { INSERT INTO t VALUES (1, 1, 1), (2, 2, 2); }
step split      { INSERT INTO t (k) SELECT generate_series(1000, 6000); }
step vacuum     { VACUUM t; }

# Each adds the key that the other found absent, after each kind of scan.
permutation fill a_read_1 b_read_2 a_add_2 b_add_1 a_commit b_commit
permutation fill vacuum a_only_1 b_read_2 a_add_2 b_add_1 a_commit b_commit
permutation fill a_list_1 b_read_2 a_add_2 b_add_1 a_commit b_commit
permutation fill a_bitmap_1 b_read_2 a_add_2 b_add_1 a_commit b_commit
permutation fill a_price_1 b_read_2 a_add_2 b_add_1 a_commit b_commit

# The same when the index has no pool yet, when the keys have since moved to other
# segments, when the writes come first, and when a write is an update or a delete.
permutation a_read_1 b_read_2 a_add_2 b_add_1 a_commit b_commit
permutation fill a_read_1 b_read_2 split a_add_2 b_add_1 a_commit b_commit
permutation fill a_add_2 b_add_1 a_only_1 b_read_2 a_commit b_commit
permutation fill a_read_1 b_read_2 a_add_2 b_move_1 a_commit b_commit
permutation fill_both vacuum a_only_1 b_read_2 a_delete_2 b_delete_1 a_commit b_commit

# And when the write is on a page that the index gained between two probes of one scan.
permutation a_join_7 b_read_2 b_add_1 a_join_1 a_add_2 a_commit b_commit

# Having seen a unique key free, the loser is told to retry, not that it is a duplicate.
permutation fill a_unique_1 b_unique_1 a_add_1 b_add_1 a_commit b_commit

# Each keeps to its own key, which a btree this small would not notice.
permutation fill a_read_1 b_read_2 a_add_1 b_add_2 a_commit b_commit
permutation a_list_1 b_read_2 a_add_1 b_add_2 a_commit b_commit
