# A join waits at its fifth row, having read those after it ahead, while another transaction
# changes both tables.  Each permutation is followed by the same without reading ahead.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t AS SELECT i AS k, 0 AS n FROM generate_series(1, 5000) i;
  CREATE INDEX t_idx ON t USING dash (k);
  CREATE TABLE o AS SELECT i AS k, i AS n FROM generate_series(1, 9) i;
  ANALYZE t, o;

  CREATE FUNCTION reads_ahead() RETURNS bool LANGUAGE plpgsql AS $$
  DECLARE
    plan jsonb;
  BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) SELECT t.n FROM o JOIN t USING (k)' INTO plan;
    RETURN plan @? '$.**."Rows Read Ahead" ? (@ > 0)';
  END $$;
}
setup { DO $$ BEGIN PERFORM dash_prewarm('t_idx'); END $$; }

teardown { DROP TABLE t, o; DROP FUNCTION reads_ahead; }

session joiner
setup        { SET dash.min_read_ahead_table_size = 0; SET enable_hashjoin = off; SET enable_mergejoin = off; }
step on      { SET dash.enable_read_ahead = on; SELECT reads_ahead(); }
step off     { SET dash.enable_read_ahead = off; SELECT reads_ahead(); }
step update  { UPDATE t SET n = t.n + o.n FROM o WHERE t.k = o.k RETURNING t.k, t.n; }
step lock    { SELECT o.k, o.n, t.n FROM o JOIN t USING (k) FOR UPDATE; }
step skip    { SELECT o.k FROM o JOIN t USING (k) FOR UPDATE OF t SKIP LOCKED; }
step stable  { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step end     { ROLLBACK; }

session writer
step change  { BEGIN;
               UPDATE t SET n = 100 WHERE k = 5;
               UPDATE t SET k = -k WHERE k = 6;
               DELETE FROM t WHERE k = 7;
               UPDATE o SET n = 80 WHERE k = 8; }
step more    { UPDATE o SET k = 10 WHERE k = 9; }
step commit  { COMMIT; }

permutation on change update more commit
permutation off change update more commit
permutation on change lock more commit
permutation off change lock more commit
permutation on change skip commit
permutation off change skip commit
permutation on stable change update commit end
permutation off stable change update commit end
