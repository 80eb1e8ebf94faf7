-- ORs of equalities on a column are searched as a list.
\i sql/include/prologue.sql

CREATE TABLE cells WITH (autovacuum_enabled = off) AS
    SELECT i AS id, i % 100 AS a, (i / 100)::text::varchar AS b FROM generate_series(0, 19999) i;
CREATE INDEX cells_ab ON cells USING dash (a, b) WITH (:layout);
CREATE INDEX cells_id ON cells (id);
ANALYZE cells;

-- With default settings, each reads few of the table's hundred pages.
SELECT condition, agreed_rows(query), pages_read('cells', query) <= 12
FROM (VALUES
    ($$(a = 1 OR a = 2) AND (b = '11' OR b = '21')$$),
    ($$(1 = a OR a = 2 OR 1 = a) AND ('11' = b OR b = NULL OR b = '21')$$),
    ($$(a IN (1, 2) OR a = 3) AND (b IN ('11', NULL) OR b IN ('21', '31'))$$),
    ($$(a = (SELECT 1) OR a = (SELECT NULL::int)) AND (b = (SELECT '11') OR b = (SELECT '21'))$$),
    ($$(a = 1::int8 OR a = 5000000000) AND (b = '11' OR b = '21')$$),
    ($$(a = 1 OR a = 2) AND (b = '11' OR b = '21') AND (id = 1101 OR id > 2101)$$)) v (condition),
    concat('SELECT * FROM cells WHERE ', condition) query;

CREATE FUNCTION rows_and_pages(query text, OUT rows bigint, OUT few_pages bool) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO rows;
    few_pages := pages_read('cells', query) <= 20;
END $$;
SELECT (rows_and_pages('SELECT * FROM cells WHERE ' || condition)).* FROM (VALUES
    ($$(a = 1 OR a = 5000000000) AND (b = '11' OR b = '21')$$),
    ($$(a = 1 OR a = 2) AND (b = '11' OR b = '21') OR id = 7$$),
    ($$(a = 1 OR a = 2) AND (b = '11' OR b = '21') OR (a = 3 OR a = 4) AND (b = '5' OR b = '6')$$)) v (condition);

-- The alternatives may come from another table, also across an outer join.
CREATE TABLE moves (x int, y int, s text, t text);
INSERT INTO moves VALUES (1, 2, '11', '21'), (3, 3, '5', NULL), (NULL, NULL, '1', '2');
ANALYZE moves;
SELECT (rows_and_pages(format(
    'SELECT * FROM moves %s JOIN cells ON (a = x OR a = y) AND b IN (s, t)', kind))).*
FROM unnest('{INNER, LEFT}'::text[]) kind;

-- These ORs are not lists.
SET enable_seqscan = off;
SELECT count(*) FROM cells WHERE (a = 1 OR a = id) AND (b = '0' OR b = '1');
SELECT count(*) FROM cells WHERE (a = 1 OR a < 1) AND (b = '0' OR b = '1');
SELECT count(*) FROM cells WHERE (a = 1 OR id = 2) AND (b = '0' OR b = '1');
SELECT count(*) FROM cells WHERE (a = 1 OR a = ALL ('{2, 3}')) AND (b = '0' OR b = '1');
RESET enable_seqscan;

-- Partitions, a partial index, a generic plan and an UPDATE.
CREATE TABLE grid (a int, b int, live bool) PARTITION BY HASH (a);
CREATE TABLE grid_0 PARTITION OF grid FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE grid_1 (live bool, b int, a int);
ALTER TABLE grid ATTACH PARTITION grid_1 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO grid SELECT i % 10, i / 10, i % 3 > 0 FROM generate_series(0, 9999) i;
CREATE INDEX ON grid USING dash (a, b) WITH (:layout) WHERE live;
ANALYZE grid;
SELECT agreed_rows('SELECT * FROM grid WHERE (a = 1 OR a = 3) AND (b = 1 OR b = 2) AND live');
SET plan_cache_mode = force_generic_plan;
PREPARE retire (int, int) AS UPDATE grid SET live = false
    WHERE (a = $1 OR a = $2) AND (b = $1 OR b = $2) AND live RETURNING a, b;
SELECT scans('EXECUTE retire(1, 3)') !~ 'Seq Scan';
EXECUTE retire(1, 1);
EXECUTE retire(3, 1);
