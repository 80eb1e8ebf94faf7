# An index-only scan copies TIDs in batches.  If VACUUM then removes those rows
# and marks their pages all-visible, the scan must not take them for live ones.
#
# Of 200 rows, three are live: the first, the middle one and the last.  Each cursor
# returns a constant, as the order of a list of keys is not fixed.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t (id int, same int, word text, padding char(400)) WITH (autovacuum_enabled = off);
  INSERT INTO t SELECT i, 1, 'w', '' FROM generate_series(1, 200) i;
  CREATE INDEX ON t USING dash (id);
  CREATE INDEX ON t USING dash (same);
  CREATE INDEX ON t USING dash (word) WITH (store_keys = on, scheme = linear);
}

# The reader would not notice a visibility map that is made during its scan.
setup { VACUUM t; }
setup { DELETE FROM t WHERE id NOT IN (1, 100, 200); }

teardown { DROP TABLE t; }

session reader
setup          { BEGIN; SET enable_seqscan = off; SET enable_bitmapscan = off; }
step plans     { EXPLAIN (COSTS OFF) SELECT 1 FROM t WHERE same = 1;
                 EXPLAIN (COSTS OFF) SELECT 1 FROM t WHERE word = 'w';
                 EXPLAIN (COSTS OFF) SELECT 1 FROM t WHERE id = ANY (ARRAY[1, 2]); }
step one_key   { DECLARE c SCROLL CURSOR FOR SELECT 1 AS live FROM t WHERE same = 1; }
step stored    { DECLARE c SCROLL CURSOR FOR SELECT 1 AS live FROM t WHERE word = 'w'; }
step many_keys { DECLARE c SCROLL CURSOR FOR
                 SELECT 1 AS live FROM t WHERE id = ANY (ARRAY(SELECT generate_series(1, 200))); }
step first     { FETCH FIRST c; }
step last      { FETCH LAST c; }
step rest      { FETCH ALL c; }
step back      { FETCH BACKWARD ALL c; }
teardown       { COMMIT; }

session cleaner
step vacuum    { VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t; }
step reuse     { INSERT INTO t SELECT -i, 2, 'x', '' FROM generate_series(1, 150) i; }

permutation plans
permutation one_key first vacuum rest back
permutation one_key last vacuum back
permutation stored first vacuum rest
permutation many_keys first vacuum rest back
permutation one_key first vacuum reuse rest
