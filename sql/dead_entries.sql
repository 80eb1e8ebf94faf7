-- Whatever meets the entry of a dead row forgets it, without a VACUUM.
\i sql/include/prologue.sql

CREATE TABLE jobs (k int, s numeric) WITH (autovacuum_enabled = off);
INSERT INTO jobs SELECT i, i FROM generate_series(1, 10000) i;
INSERT INTO jobs SELECT 0, 0 FROM generate_series(1, 10000);
CREATE INDEX ON jobs USING dash (k) WITH (:layout);
CREATE INDEX ON jobs USING dash (s) WITH (:layout);
SELECT count(dash_prewarm(index)) FROM dash_indexes \gset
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
SELECT pages_read('jobs', query) < 5 FROM queries;

-- So does a unique check, in an index with a pool or without.  A build takes in the rows
-- that its own transaction has deleted.
CREATE TABLE many_locks (k int) WITH (autovacuum_enabled = off);
CREATE TABLE few_locks (k int, filler char(500) DEFAULT '') WITH (autovacuum_enabled = off);
BEGIN;
INSERT INTO many_locks SELECT 0 FROM generate_series(1, 10000);
INSERT INTO few_locks SELECT 0 FROM generate_series(1, 600);
DELETE FROM many_locks;
DELETE FROM few_locks;
CREATE UNIQUE INDEX ON many_locks USING dash (k) WITH (:layout);
SELECT dash_prewarm('many_locks_k_idx') \gset
CREATE UNIQUE INDEX ON few_locks USING dash (k) WITH (:layout);
COMMIT;
CALL await_horizon();
CREATE VIEW relocks AS
    SELECT locks, pages_read(locks, format('INSERT INTO %s VALUES (0)', locks)) > 30 AS many_pages
    FROM unnest('{many_locks, few_locks}'::regclass[]) locks;
BEGIN; TABLE relocks; ROLLBACK;
CHECKPOINT;
BEGIN; SELECT count(many_pages) FROM relocks; ROLLBACK;
TABLE relocks;
INSERT INTO many_locks VALUES (0);
SELECT dash_verify('many_locks_k_idx'), dash_verify('few_locks_k_idx');

-- Nothing prunes the rows of an insert that was rolled back.
TRUNCATE many_locks, few_locks;
BEGIN;
INSERT INTO many_locks SELECT generate_series(1, 10000);
SELECT dash_prewarm('many_locks_k_idx') \gset
INSERT INTO few_locks SELECT generate_series(1, 600);
ROLLBACK;
CREATE VIEW searches AS
    SELECT locks, pages_read(locks, format('SELECT FROM %s WHERE k = ANY (ARRAY(SELECT generate_series(1, 10000)))', locks))
    FROM unnest('{many_locks, few_locks}'::regclass[]) locks;
SELECT locks, pages_read > 30 FROM searches;
CHECKPOINT;
SELECT count(pages_read) FROM searches;
TABLE searches;

-- An index-only scan of a common value visits a page once, not once for each row.
DROP INDEX jobs_s_idx;
INSERT INTO jobs SELECT -1, 0 FROM generate_series(1, 10000);
\set common 'SELECT count(*) FROM jobs WHERE k = -1'
SELECT scans(:'common'), pages_read('jobs', :'common') < 200;
