# A foreign key against a transaction that changes the row which it references.
# Before PostgreSQL 18 only a btree can be referenced; see :key_method in sql/include/prologue.sql.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS dash;
  CREATE TABLE pages (url text, hits int DEFAULT 0);
  DO $$ BEGIN
    EXECUTE format('CREATE UNIQUE INDEX ON pages USING %s (url)',
                   coalesce(current_setting('test.method', true),
                   CASE WHEN current_setting('server_version_num')::int < 180000 THEN 'btree' ELSE 'dash' END));
  END $$;
  CREATE TABLE links (url text REFERENCES pages (url));
  INSERT INTO pages VALUES ('old');
}

teardown { DROP TABLE links, pages; }

session a
setup           { SET enable_seqscan = off; BEGIN; }
step a_delete   { DELETE FROM pages WHERE url = 'old'; }
step a_rename   { UPDATE pages SET url = 'new' WHERE url = 'old'; }
step a_touch    { UPDATE pages SET hits = 1 WHERE url = 'old'; }
step a_restore  { INSERT INTO pages VALUES ('old'); }
step a_commit   { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup           { SET enable_seqscan = off; BEGIN; }
step b_snapshot { SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM links; }
step b_link     { INSERT INTO links VALUES ('old'); }
step b_link_new { INSERT INTO links VALUES ('new'); }
step b_commit   { COMMIT; }

permutation a_delete b_link a_commit b_commit
permutation a_delete b_link a_rollback b_commit
permutation a_rename b_link a_commit b_commit
permutation a_rename b_link_new a_commit b_commit
permutation a_delete a_restore b_link a_commit b_commit
permutation b_link a_delete b_commit a_commit
permutation b_link a_rename b_commit a_commit
permutation b_snapshot a_delete a_commit b_link b_commit

# A change to another column blocks nobody.
permutation a_touch b_link a_commit b_commit
permutation b_link a_touch a_commit b_commit
