-- An index on several columns of mixed types.
\i sql/include/prologue.sql

CREATE TABLE lines (tenant int8, code text, price numeric, id int);
INSERT INTO lines SELECT i % 10, 'c' || i % 7, i % 3, i FROM generate_series(1, 1050) i;
CREATE INDEX lines_idx ON lines USING dash (tenant, code, price) WITH (:layout);
INSERT INTO lines VALUES (1, 'c1', 1.00, -1), (1, 'c1', -1, -2),
    (1, NULL, 1, -3), (1, 'c1', NULL, -4), (NULL, 'c1', 1, -5), (NULL, NULL, NULL, -6);
VACUUM ANALYZE lines;

SELECT condition, agreed_rows('SELECT * FROM lines WHERE ' || condition) FROM (VALUES
    ($$tenant = 1 AND code = 'c1' AND price = 1$$),
    ($$price = -1 AND code = 'c1' AND tenant = 1::int2$$),
    ($$tenant = 1 AND code = 'c9' AND price = 1$$),
    ($$(tenant, code, price) = (2, 'c3', 0)$$),
    ($$tenant = 1 AND code = (SELECT NULL::text) AND price = 1$$),
    ($$tenant IN (1, 2, 1) AND code = 'c1' AND price = 1$$),
    ($$tenant IN (1, 2) AND code IN ('c1', 'c2', NULL) AND price IN (1, -1, 1.0)$$),
    ($$tenant IN (1, 2) AND tenant IN (2, 3) AND code = 'c1' AND price = 1$$),
    ($$tenant = ANY ('{}') AND code IN ('c1', 'c2') AND price = 1$$)) v (condition);
SELECT agreed_rows('SELECT a.id, b.id FROM lines a JOIN lines b USING (tenant, code, price) WHERE a.id < 5');

-- Without all its columns the index is of no use, and the planner knows.
SELECT scans('SELECT * FROM lines WHERE tenant = 1');
SELECT scans($$SELECT * FROM lines WHERE code = 'c1' AND price = 1$$);

-- Left with no other choice it still gives the right rows, also those with NULLs.
SELECT condition, agreed_rows('SELECT tenant, code, price FROM lines WHERE ' || condition) FROM (VALUES
    ($$tenant = 1$$),
    ($$tenant IN (1, 2) AND code = 'c1'$$),
    ($$tenant = 1 AND price = 1$$),
    ($$tenant = 1 AND code IS NULL AND price = 1$$)) v (condition);

-- Lists on several columns that allow over a million combinations.
SELECT agreed_rows($$SELECT * FROM lines
    WHERE tenant = ANY (ARRAY(SELECT generate_series(9, 120)))
      AND code = ANY (ARRAY(SELECT 'c' || generate_series(1, 120)))
      AND price = ANY (ARRAY(SELECT generate_series(2.0, 120)))$$);

-- Columns do not run into each other, and their order matters.
CREATE TABLE pairs (a text, b text, x int, y int);
CREATE UNIQUE INDEX pairs_text ON pairs USING dash (a, b) WITH (:layout);
CREATE UNIQUE INDEX pairs_int ON pairs USING dash (x, y) WITH (:layout);
INSERT INTO pairs VALUES ('ab', 'c', 1, 2), ('a', 'bc', 2, 1), ('abc', '', 1, 1), ('', 'abc', 2, 2), ('c', 'ab', 0, -1);
SELECT keys FROM dash_index_stats('pairs_text');
SELECT keys FROM dash_index_stats('pairs_int');
SELECT agreed_rows($$SELECT a, b FROM pairs WHERE a = 'a' AND b = 'bc'$$);
SELECT agreed_rows('SELECT x, y FROM pairs WHERE x IN (0, 1) AND y IN (-1, 2)');
SELECT agreed_rows('SELECT x, y FROM pairs WHERE x = 0 AND y = 4294967295');
INSERT INTO pairs VALUES ('a', NULL, 1, NULL), ('a', NULL, 1, NULL);
SELECT agreed_rows($$SELECT a, b FROM pairs WHERE a = 'a'$$);
INSERT INTO pairs VALUES ('a', 'bc', 9, 9);
INSERT INTO pairs VALUES ('z', 'z', 2, 1);
SELECT dash_verify(index) FROM dash_indexes;

-- As many columns as an index can have.
SELECT string_agg(format('%s AS c%1$s', i), ', ') AS columns,
       string_agg('c' || i, ', ') AS names,
       string_agg(format('c%s = %1$s', i), ' AND ') AS condition
FROM generate_series(1, 32) i \gset
CREATE TABLE widest AS SELECT :columns;
CREATE UNIQUE INDEX ON widest USING dash (:names) WITH (:layout);
SELECT agreed_rows('SELECT * FROM widest WHERE ' || :'condition');
