# CONCURRENTLY misses no row that is written meanwhile, and no duplicate.
#
# The build stops at a gate when it reaches the row with k = 2.  Rows written then
# are left for its second pass, which compares the heap with the index.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE FUNCTION gate(k int) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS $$
  BEGIN
    PERFORM pg_advisory_xact_lock_shared(1) WHERE k = 2;
    RETURN true;
  END $$;
  CREATE TABLE t (k int, v text) WITH (autovacuum_enabled = off);
  INSERT INTO t VALUES (1, 'old'), (2, 'old'), (3, 'old'), (4, 'old');
}

teardown { DROP TABLE t; DROP FUNCTION gate; }

session builder
step build        { CREATE INDEX CONCURRENTLY t_idx ON t USING dash (k) WHERE gate(k); }
step build_unique { CREATE UNIQUE INDEX CONCURRENTLY t_idx ON t USING dash (k) WHERE gate(k); }
step reindex      { REINDEX INDEX CONCURRENTLY t_idx; }
step drop_index   { DROP INDEX CONCURRENTLY t_idx; }
step built        { }

session writer
step w_begin      { BEGIN; }
step w_change     { INSERT INTO t VALUES (5, 'new');
                    UPDATE t SET k = 6 WHERE k = 1;
                    UPDATE t SET v = 'updated' WHERE k = 3;
                    DELETE FROM t WHERE k = 4; }
step w_duplicate  { INSERT INTO t VALUES (3, 'duplicate'); }
step w_replace    { DELETE FROM t WHERE k = 3; INSERT INTO t VALUES (3, 'replaced'); }
step w_commit     { COMMIT; }

session reader
setup             { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step close        { DO 'BEGIN PERFORM pg_advisory_lock(1); END'; }
step open         { DO 'BEGIN PERFORM pg_advisory_unlock(1); END'; }
step r_begin      { BEGIN; }
step r_read       { SELECT * FROM t WHERE k IN (1, 2, 3, 4, 5, 6) AND gate(k) ORDER BY k, v; }
step r_verify     { SELECT dash_verify('t_idx'); }
step r_valid      { SELECT indisvalid FROM pg_index WHERE indrelid = 't'::regclass; }
step r_commit     { COMMIT; }

permutation w_begin w_change build w_commit built r_read r_verify
permutation close build w_change open built r_read r_verify
permutation close build_unique w_change w_replace open built r_read r_verify w_duplicate
permutation close build_unique w_duplicate open built r_valid

# The new copy of an index gets the rows that went into the old one.
permutation build_unique close reindex w_begin w_change open w_commit built r_read r_verify w_duplicate

# A transaction that is using the index can go on until it ends.
permutation build r_begin r_read drop_index w_change r_read r_commit built r_valid
