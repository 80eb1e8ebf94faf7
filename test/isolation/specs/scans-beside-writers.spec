# A scan keeps its place and its snapshot while others split and merge segments.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE t (k int, n int) WITH (autovacuum_enabled = off);
  DO $$ BEGIN
    EXECUTE format('CREATE INDEX t_idx ON t USING dash (k) WITH (%s)',
                   coalesce(current_setting('test.layout', true), 'scheme = extendible'));
  END $$;
  INSERT INTO t SELECT CASE WHEN i % 5 = 0 THEN 0 ELSE i END, i FROM generate_series(1, 10000) i;
  DO $$ BEGIN PERFORM dash_prewarm('t_idx'); END $$;

  CREATE FUNCTION drain(c refcursor, OUT rows int, OUT total int) LANGUAGE plpgsql AS $$
  DECLARE
    n int;
  BEGIN
    SELECT 0, 0 INTO rows, total;
    LOOP
      FETCH c INTO n;
      EXIT WHEN NOT FOUND;
      SELECT rows + 1, total + n INTO rows, total;
    END LOOP;
  END $$;
}

teardown { DROP TABLE t; DROP FUNCTION drain; }

session reader
setup        { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step open    { BEGIN ISOLATION LEVEL REPEATABLE READ;
               DECLARE c CURSOR FOR SELECT n FROM t WHERE k = 0;
               MOVE 499 c;
               FETCH c; }
step drain   { SELECT * FROM drain('c'); }
step count   { SELECT count(*) FROM t WHERE k IN (0, 1, 20000); }
step commit  { COMMIT; }
step verify  { SELECT dash_verify('t_idx'); }

session writer
step grow    { INSERT INTO t SELECT CASE WHEN i % 10 = 0 THEN 0 ELSE i + 1 END, i
               FROM generate_series(10001, 30000) i; }
step thin    { DELETE FROM t WHERE k <> 0 OR n % 10 <> 0; }
step move    { UPDATE t SET k = 1 WHERE k = 0; }
step vacuum  { VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t; }

permutation open grow drain count commit count verify
permutation thin open vacuum drain commit verify
permutation thin open vacuum grow drain commit verify
permutation open move vacuum drain count verify commit count
