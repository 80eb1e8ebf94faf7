-- With default settings the planner picks the index where it helps, and only there.
\i sql/include/prologue.sql

CREATE TABLE orders WITH (autovacuum_enabled = off) AS
    SELECT i::int8 AS id, md5(i::text) AS token, i % 2 AS parity, i % 200 AS shop, i % 100 = 0 AS open
    FROM generate_series(1, 20000) i;
CREATE INDEX by_id ON orders USING dash (id);
CREATE INDEX by_token ON orders USING dash (token);
CREATE INDEX by_parity ON orders USING dash (parity);
CREATE INDEX by_shop ON orders USING dash (shop);
CREATE INDEX by_open_shop ON orders USING dash (shop) WHERE open;

-- Even before there are statistics.
SELECT scans('SELECT * FROM orders WHERE id = 42') ~ 'by_id';
CALL await_horizon();
VACUUM (FREEZE, ANALYZE) orders;

SELECT query, scans(query) FROM (VALUES
    ('SELECT * FROM orders WHERE id = 42'),
    ('SELECT id FROM orders WHERE id = 42'),
    ('SELECT id FROM orders WHERE id IN (1, 2, 3)'),
    ('SELECT * FROM orders WHERE token = md5(''42'')'),
    ('SELECT * FROM orders WHERE token = ''a'' OR id = 1'),
    ('SELECT * FROM orders WHERE shop = 7'),
    ('SELECT * FROM orders WHERE shop = 100 AND open'),
    ('SELECT * FROM orders WHERE parity = 1 AND id = 7'),
    ('SELECT * FROM generate_series(1, 10) i JOIN orders ON id = i'),
    ('UPDATE orders SET open = true WHERE id = 42'),
    ('DELETE FROM orders WHERE token = ''a'''),
    ('SELECT * FROM orders WHERE open'),
    ('SELECT * FROM orders WHERE id < 2'),
    ('SELECT * FROM orders WHERE id IS NULL'),
    ('SELECT id FROM orders ORDER BY id LIMIT 1'),
    ('SELECT count(*) FROM orders')) v (query);

-- It is preferred to both built-in methods for equality, and leaves ranges to btree.
CREATE INDEX btree_id ON orders (id);
CREATE INDEX hash_id ON orders USING hash (id);
SELECT scans('SELECT * FROM orders WHERE id = 42'), scans('SELECT * FROM orders WHERE id < 2');

-- Statistics that have not seen a common value yet must not draw a query away from a unique index,
-- or from one on more of its columns.
CREATE TABLE tasks (id int PRIMARY KEY, job text) WITH (autovacuum_enabled = off);
INSERT INTO tasks SELECT i, i FROM generate_series(1, 5000) i;
CREATE INDEX by_job ON tasks USING dash (job);
CREATE TABLE wanted AS SELECT i AS id, 'x' AS job FROM generate_series(1, 3) i;
ANALYZE tasks, wanted;
SELECT scans($$SELECT * FROM tasks WHERE id = 90 AND job = 'x'$$),
       scans('SELECT * FROM wanted JOIN tasks USING (id, job)') ~ 'tasks_pkey',
       scans($$SELECT * FROM tasks WHERE job = 'x'$$);
SELECT scans($$SELECT * FROM tasks WHERE id IN (90, 900, 4000) AND job = 'x'$$) ~ 'tasks_pkey';
ALTER TABLE tasks ADD worker int;
CREATE INDEX by_worker_job ON tasks USING dash (worker, job);
CREATE INDEX by_job_again ON tasks USING dash (job);
SELECT scans($$SELECT * FROM tasks WHERE worker = 1 AND job = 'x'$$),
       scans($$SELECT * FROM tasks WHERE worker IN (1, 2, 3) AND job = 'x'$$) ~ 'by_worker_job';
SELECT scans($$SELECT * FROM tasks WHERE worker = ANY (ARRAY(SELECT id FROM wanted)) AND job = 'x'$$) ~ 'by_worker_job',
       scans($$SELECT * FROM tasks WHERE worker = ANY (array_fill(id, '{2}')) AND job = 'x'$$) ~ 'by_job';
CREATE INDEX by_open_job ON tasks USING dash (job) WHERE worker IS NULL;
CREATE INDEX by_job_latest ON tasks USING dash (job);
SELECT scans($$SELECT * FROM tasks WHERE worker IS NULL AND job = 'x'$$);
CREATE UNIQUE INDEX by_running_job ON tasks USING dash (job) WHERE worker > 0;
CREATE INDEX by_job_at_last ON tasks USING dash (job);
SELECT scans($$SELECT * FROM tasks WHERE worker > 0 AND job = 'x'$$);
CREATE INDEX by_task ON tasks USING dash (id);
SELECT scans($$SELECT * FROM tasks WHERE id = 90 AND job = 'x'$$);

-- Lists on one column do not multiply.  Those on several do, until a scan of the table is better.
SELECT array_agg(i) AS list FROM generate_series(1, 150) i \gset
SELECT scans(format('SELECT * FROM tasks WHERE id = ANY (%L) AND id = ANY (%L)', :'list', '{1, 2, 3}')) ~ 'by_task';
CREATE TABLE pairs AS SELECT i AS a, i AS b FROM generate_series(1, 5000) i;
CREATE INDEX ON pairs USING dash (a, b);
ANALYZE pairs;
SELECT scans(format('SELECT * FROM pairs WHERE a = ANY (%L) AND b = ANY (%1$L)', :'list'));

-- A boolean column counts as compared when it stands alone.
CREATE TABLE flags AS SELECT i / 2 AS id, i % 2 = 0 AS flag FROM generate_series(1, 2000) i;
CREATE INDEX by_flag ON flags USING dash (id, flag);
ANALYZE flags;
SELECT scans('SELECT * FROM flags WHERE id = 7 AND NOT flag') ~ 'by_flag',
       agreed_rows('SELECT * FROM flags WHERE id = 7 AND flag');

SELECT property, coalesce(pg_indexam_has_property(a.oid, property), pg_index_has_property('by_id', property))
FROM pg_am a, unnest('{can_order, can_unique, can_multi_col, can_exclude, can_include,
                       clusterable, index_scan, bitmap_scan, backward_scan}'::text[]) property
WHERE amname = 'dash';
