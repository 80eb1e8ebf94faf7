-- Whatever meets the entry of a dead row forgets it, without a VACUUM.
\i sql/include/prologue.sql

CREATE TABLE jobs (k int, s numeric) WITH (autovacuum_enabled = off);
INSERT INTO jobs SELECT i, i FROM generate_series(1, 10000) i;
INSERT INTO jobs SELECT 0, 0 FROM generate_series(1, 10000);
CREATE INDEX ON jobs USING dash (k) WITH (:layout);
CREATE INDEX ON jobs USING dash (s) WITH (:layout);
DELETE FROM jobs WHERE k = 0;
CALL await_horizon();
SET enable_seqscan = off;
SET enable_bitmapscan = off;

-- An entry goes only once the row's death is durable, hence the checkpoint.
CREATE TABLE queries AS SELECT unnest(ARRAY[
    'SELECT 1 FROM jobs WHERE k = 0 LIMIT 1',
    'SELECT 1 FROM jobs WHERE s = ANY (ARRAY(SELECT generate_series(-40.0, 0))) LIMIT 1']) AS query;
SELECT scans(query), pages_read('jobs', query) > 40 FROM queries;
CHECKPOINT;
SELECT count(pages_read('jobs', query)) FROM queries;
SELECT pages_read('jobs', query) FROM queries;

-- So does a unique check.  The rows are deleted without the index.
CREATE TABLE locks (k int) WITH (autovacuum_enabled = off);
INSERT INTO locks SELECT generate_series(1, 10000);
CREATE UNIQUE INDEX ON locks USING dash (k) WITH (:layout);
BEGIN;
DO $$
DECLARE
    place tid;
BEGIN
    FOR i IN 1..1000 LOOP
        INSERT INTO locks VALUES (0) RETURNING ctid INTO place;
        DELETE FROM locks WHERE ctid = place;
    END LOOP;
END $$;
COMMIT;
CALL await_horizon();
INSERT INTO locks VALUES (0);
SELECT entries, dash_verify('locks_k_idx') FROM dash_index_stats('locks_k_idx');
INSERT INTO locks VALUES (0);

-- An index-only scan of a common value visits a page once, not once for each row.
DROP INDEX jobs_s_idx;
INSERT INTO jobs SELECT -1, 0 FROM generate_series(1, 10000);
\set common 'SELECT count(*) FROM jobs WHERE k = -1'
SELECT scans(:'common'), pages_read('jobs', :'common') < 200;
