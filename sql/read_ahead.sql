-- Which joins and inserts read ahead, and that nothing but time shows it.
\i sql/include/prologue.sql
\i sql/include/read_ahead.sql

SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET enable_material = off;
SET enable_memoize = off;
SET join_collapse_limit = 1;

CREATE TABLE items AS
    SELECT i::int8 AS id, md5(i::text) AS name, md5(i::text)::uuid AS token, i % 100 AS a, i / 100 AS b,
           date '2000-01-01' + i AS day, i::numeric AS price, ARRAY[i] AS tags, 5001 - i AS next
    FROM generate_series(1, 5000) i;
CREATE INDEX by_id ON items USING dash (id);
CREATE INDEX by_name ON items USING dash (name) WITH (store_keys = on);
CREATE INDEX by_token ON items USING dash (token);
CREATE INDEX by_ab ON items USING dash (a, b);
CREATE INDEX by_day ON items USING dash (day);
CREATE INDEX by_price ON items USING dash (price);
CREATE INDEX by_tags ON items USING dash (tags);
CREATE TABLE parts (id int8, name text) PARTITION BY HASH (id);
CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts SELECT i, i FROM generate_series(1, 10000) i;
CREATE INDEX ON parts USING dash (id);

-- 100 rows, of which 10 match nothing and one has no keys.
CREATE TABLE wanted AS
    SELECT n, CASE n % 10 WHEN 1 THEN -id ELSE id END::int4 AS id, name, token, a, b, day::timestamptz AS moment, price, tags
    FROM generate_series(1, 100) n LEFT JOIN items ON id = n * 37 AND n <> 50 ORDER BY n;
CALL await_horizon();
VACUUM ANALYZE items, wanted, parts;
SELECT count(dash_prewarm(index)) FROM dash_indexes;

EXPLAIN (COSTS OFF) SELECT n, next FROM wanted w LEFT JOIN items i ON i.id = w.id;

-- All but the first row are read ahead, in every kind of join and for every kind of key.
SELECT ahead(query), query FROM (VALUES
    ('SELECT n, w.name, next FROM wanted w JOIN items i ON i.id = w.id'),
    ('SELECT w, next FROM wanted w LEFT JOIN items i ON i.token = w.token'),
    ('SELECT n FROM wanted w WHERE EXISTS (SELECT FROM items i WHERE i.name = w.name)'),
    ('SELECT n FROM wanted w WHERE NOT EXISTS (SELECT FROM items i WHERE i.id = w.id)'),
    ('SELECT n, next FROM wanted w JOIN items i ON i.a = w.a AND i.b = w.b'),
    ('SELECT n, next FROM wanted w JOIN items i ON i.a = w.a AND i.b = 7'),
    ('SELECT n, next FROM wanted w JOIN items i ON i.day = w.moment'),
    ('SELECT n, next FROM wanted w JOIN items i ON i.price = w.price'),
    ('SELECT n, next FROM wanted w JOIN items i ON i.price = w.id'),
    ('SELECT next FROM unnest(ARRAY[1, 2, NULL, 4, 5, 6]) u JOIN items ON id = u'),
    ('SELECT next FROM items WHERE id IN (SELECT unnest(ARRAY[1, 2, 2, 4, 5, 6]))'),
    ('SELECT next FROM (VALUES (1), (2), (3), (4), (5), (6)) v JOIN items ON id = column1'),
    ('SELECT n, j.name FROM wanted w JOIN items i ON i.id = w.id JOIN items j ON j.id = i.next'),
    ('SELECT n, p.name FROM wanted w JOIN parts p ON p.id = w.id'),
    ('SELECT n, c FROM wanted w, LATERAL (SELECT sum(next) AS c FROM items i WHERE i.id = w.id) s'),
    ('SELECT next FROM (TABLE wanted ORDER BY n DESC LIMIT 40) w JOIN items i ON i.id = w.id'),
    ('WITH w AS MATERIALIZED (TABLE wanted) SELECT next FROM w JOIN items i ON i.id = w.id'),
    ('SELECT next FROM wanted w JOIN items i ON i.id = w.id WHERE moment < now() - interval ''1 day'''),
    ('SELECT next FROM wanted w JOIN items i ON i.id = w.id FOR UPDATE'),
    ('UPDATE items i SET next = n FROM wanted w WHERE i.id = w.id'),
    ('UPDATE wanted w SET n = next FROM items i WHERE i.id = w.id'),
    ('DELETE FROM items i USING unnest(ARRAY[1, 2, 3, 4, 5, 6]) u WHERE i.id = u'),
    ('INSERT INTO items (id, name) SELECT id, name FROM wanted')) v (query);

SET enable_memoize = on;
EXPLAIN (COSTS OFF) SELECT i.next FROM items o JOIN items i ON i.id = o.a;
SELECT ahead('SELECT i.next FROM items o JOIN items i ON i.id = o.a');
SET enable_memoize = off;

-- What follows the outer side may do anything, and so may what comes before its first row.
-- Each rescan begins with one row.
SELECT ahead(query), query FROM (VALUES
    ('SELECT nextval(''calls''), 1 / (n - 20) FROM wanted w JOIN items i ON i.id = w.id'),
    ('SELECT n FROM wanted w JOIN items i ON i.id = w.id AND nextval(''calls'') % 3 = (n + next) % 2'),
    ('SELECT (SELECT sum(next) FROM wanted w JOIN items i ON i.id = w.id WHERE n > s) FROM generate_series(0, 80, 40) s'),
    ('SELECT next FROM wanted w JOIN items i ON i.id = w.id ORDER BY 1 LIMIT 2'),
    ('SELECT next FROM (SELECT id, nextval(''calls'') FROM wanted ORDER BY 2 OFFSET 0) w JOIN items USING (id)')) v (query);

-- Not all the outer rows would be read.
SELECT ahead(query), query FROM (VALUES
    ('SELECT next FROM wanted w JOIN items i ON i.id = w.id LIMIT 5'),
    ('SELECT EXISTS (SELECT FROM wanted w JOIN items i ON i.id = w.id)'),
    ('WITH c AS MATERIALIZED (SELECT next FROM wanted w JOIN items i ON i.id = w.id) TABLE c LIMIT 5'),
    ('SELECT * FROM (SELECT rank() OVER (ORDER BY n) r FROM (TABLE wanted ORDER BY n) w JOIN items i ON i.id = w.id) s WHERE r < 5'),
    ('SELECT s FROM generate_series(5, 6) s WHERE s NOT IN (SELECT n FROM wanted w JOIN items i ON i.id = w.id WHERE n <> -s)'),
    ('SELECT s FROM generate_series(5, 5) s LEFT JOIN (SELECT n FROM wanted w JOIN items i ON i.id = w.id OFFSET 0) j ON n = s WHERE n IS NULL')) v (query);

-- The outer side or the key could fail, or has an effect.  Had it run early, the error or the
-- order of the calls would differ.
CREATE FUNCTION counted(int) RETURNS int STABLE LANGUAGE plpgsql AS
    $$ BEGIN PERFORM nextval('calls'); RETURN $1; END $$;
SELECT ahead(query), query FROM (VALUES
    ('SELECT sqrt(10 - n) FROM wanted w JOIN items i ON i.id = w.id WHERE 1 / (n - 20) < 5'),
    ('SELECT sqrt(10 - n) FROM wanted w JOIN items i ON i.id = w.id + 1 / (n - 20)'),
    ('SELECT sqrt(10 - n) FROM wanted w JOIN items i ON i.id = w.id AND 1 / (n - 20) < next LEFT JOIN items j ON j.id = i.next'),
    ('SELECT sqrt(10 - n), next FROM wanted w JOIN items i ON i.id = w.id WHERE n < 20 OR n < (SELECT 1 / (min(n) - 1) FROM wanted)'),
    ('SELECT nextval(''calls'') FROM wanted w JOIN items i ON i.id = w.id WHERE nextval(''calls'') > n'),
    ('SELECT nextval(''calls'') FROM wanted w JOIN items i ON i.id = counted(w.id)'),
    ('SELECT nextval(''calls'') FROM wanted w JOIN items i ON i.id = w.id WHERE n < 10 OR n < (SELECT 90 + nextval(''calls''))'),
    ('SELECT counted(n) FROM wanted w JOIN items i ON i.id = w.id WHERE n >= counted(0)'),
    ('SELECT set_config(''test.most'', n::text, true) FROM wanted w JOIN items i ON i.id = w.id WHERE n < coalesce(nullif(current_setting(''test.most'', true), '''')::int + 2, 99)'),
    ('SELECT next FROM (SELECT id FROM wanted FOR UPDATE) w JOIN items i ON i.id = w.id'),
    ('SELECT w.xmax = ''0'' FROM wanted w JOIN items i ON i.id = w.id'),
    ('SELECT nextval(''calls''), last_value FROM wanted w LEFT JOIN calls ON n > 0 LEFT JOIN items i ON i.id = w.id'),
    ('SELECT next FROM wanted w JOIN items i ON i.tags = w.tags'),
    ('INSERT INTO items (id) SELECT nextval(''calls'') FROM wanted')) v (query);

-- A caller that asks for some rows gets no more read.
CREATE FUNCTION rows_scanned() RETURNS int8 LANGUAGE sql AS
    $$ SELECT pg_stat_get_xact_tuples_returned('wanted'::regclass) $$;
BEGIN;
SELECT rows_scanned() AS before \gset
DECLARE c SCROLL CURSOR FOR SELECT n, next FROM wanted w LEFT JOIN items i ON i.id = w.id;
FETCH 3 c;
SELECT rows_scanned() - :before;
MOVE ALL c;
FETCH BACKWARD 2 c;
SELECT rows_scanned() AS before \gset
DO $$ DECLARE r record; BEGIN SELECT n, next INTO r FROM wanted w JOIN items i ON i.id = w.id; END $$;
SELECT rows_scanned() - :before;
COMMIT;

-- A cached plan heeds the isolation level and the setting.
PREPARE joined AS SELECT count(next) FROM wanted w JOIN items i ON i.id = w.id;
SELECT ahead FROM run('EXECUTE joined', true);
SELECT ahead FROM run('EXECUTE joined', false);
BEGIN ISOLATION LEVEL SERIALIZABLE;
SELECT ahead FROM run('EXECUTE joined', true);
COMMIT;

-- No node for a few rows, a small table or another method, and no batches without a pool.
SELECT ahead('SELECT next FROM wanted w JOIN items i ON i.id = w.id WHERE n = 2');
RESET dash.min_read_ahead_table_size;
SELECT ahead('SELECT next FROM wanted w JOIN items i ON i.id = w.id');
SET dash.min_read_ahead_table_size = 0;
CREATE INDEX ON items (next);
SELECT ahead('SELECT i.id FROM wanted w JOIN items i ON i.next = w.id');
CREATE TABLE few AS SELECT id FROM items WHERE id <= 500;
CREATE INDEX ON few USING dash (id);
SELECT ahead('SELECT n FROM wanted w LEFT JOIN few USING (id)');

-- The planner counts on it, whatever the setting, but not under a limit.
CREATE FUNCTION cost(query text, setting text, value text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
    usual text := current_setting(setting);
BEGIN
    PERFORM set_config(setting, value, true);
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    PERFORM set_config(setting, usual, true);
    RETURN plan->0->'Plan'->'Total Cost';
END $$;
SELECT cost(q, 'dash.min_read_ahead_table_size', '0') < 0.6 * cost(q, 'dash.min_read_ahead_table_size', '1GB'),
       cost(q, 'dash.enable_read_ahead', 'on') = cost(q, 'dash.enable_read_ahead', 'off')
FROM concat('SELECT next FROM wanted w JOIN items i ON i.id = w.id') s, unnest(ARRAY[s, s || ' LIMIT 50']) q;

-- Values that are long, compressed or out of line; and columns that an insert must leave null.
CREATE TABLE long AS
    SELECT n, CASE n % 4 WHEN 0 THEN noise(9000, n) WHEN 1 THEN repeat(name, 500) ELSE name END AS name FROM wanted;
ANALYZE long;
SELECT ahead(query), query FROM (VALUES
    ('SELECT l.name, next FROM long l LEFT JOIN items i USING (name)'),
    ('SELECT md5(s), next FROM (SELECT n, repeat(n::text, 20000) s FROM wanted ORDER BY s OFFSET 0) w JOIN items ON id = n')) v (query);
ALTER TABLE items DROP tags, ADD twice int8 GENERATED ALWAYS AS (2 * id) STORED;
CREATE INDEX ON items USING dash (twice);
SELECT count(dash_prewarm(index)) FROM dash_indexes;
SELECT ahead('INSERT INTO items (id) SELECT id FROM wanted');

-- A policy's condition is part of the scan that it guards.
CREATE ROLE regress_dash_joiner;
GRANT USAGE ON SCHEMA scratch TO regress_dash_joiner;
GRANT ALL ON wanted, items, calls TO regress_dash_joiner;
ALTER TABLE wanted ENABLE ROW LEVEL SECURITY;
ALTER TABLE items ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON wanted USING (n <= current_setting('test.most')::int);
CREATE POLICY own ON items USING (a < 50);
SET test.most = 40;
SET ROLE regress_dash_joiner;
SELECT ahead('SELECT n, next FROM wanted w LEFT JOIN items i ON i.id = w.id');
SELECT count(*), count(next) FROM wanted w LEFT JOIN items i ON i.id = w.id;
RESET ROLE;
DROP OWNED BY regress_dash_joiner;
DROP ROLE regress_dash_joiner;

-- In parallel workers.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
EXPLAIN (COSTS OFF) SELECT count(*), sum(i.next) FROM parts_0 p LEFT JOIN items i ON i.id = p.id;
SET parallel_leader_participation = off;
SELECT count(*), sum(i.next) FROM parts_0 p LEFT JOIN items i ON i.id = p.id;
SELECT jsonb_array_length(ahead) FROM run('SELECT sum(i.next) FROM parts_0 p LEFT JOIN items i ON i.id = p.id', true);
SET dash.enable_read_ahead = off;
SELECT count(*), sum(i.next) FROM parts_0 p LEFT JOIN items i ON i.id = p.id;
