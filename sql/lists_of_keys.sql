-- = ANY and IN are one scan of the index, and return each row once.
\i sql/include/prologue.sql

CREATE TABLE parts AS SELECT i AS id, i / 2 AS k, 'part ' || i / 2 AS name FROM generate_series(0, 3999) i;
INSERT INTO parts VALUES (-1, NULL, NULL);
CREATE INDEX ON parts USING dash (k) WITH (:layout);
CREATE INDEX ON parts USING dash (name) WITH (:layout);
VACUUM ANALYZE parts;

-- The executor would expand a list only for a bitmap scan.
SELECT pg_index_column_has_property('parts_k_idx', 1, 'search_array');
SET enable_bitmapscan = off;
EXPLAIN (COSTS OFF) SELECT id FROM parts WHERE k IN (1, 2, 3);
RESET enable_bitmapscan;

SELECT condition, agreed_rows('SELECT * FROM parts WHERE ' || condition),
                  agreed_rows('SELECT k FROM parts WHERE ' || condition) FROM (VALUES
    ($$k IN (0, 1999, 2000)$$),
    ($$k IN (5, 6, 5, 5, 6)$$),
    ($$k IN (NULL, 5, NULL)$$),
    ($$k = ANY ('{NULL, NULL}')$$),
    ($$k = ANY ('{}')$$),
    ($$k = ANY ((SELECT NULL::int[])::int[])$$),
    ($$k = ANY ('{{1, 2}, {3, 1}}')$$),
    ($$k = ANY ('[-5:-4]={1, 2}')$$),
    ($$k IN (1, 2, 3) AND k IN (3, 4, 2)$$),
    ($$k IN (1, 2) AND k IN (3, 4)$$),
    ($$k IN (1, 2) AND k = 2$$),
    ($$k = 3 AND k IN (1, 2)$$),
    ($$name IN ('part 1', '', 'part 1', 'part 2', NULL)$$),
    ($$name IN ('part 1', 'part 2') AND name IN ('part 2', 'part 3')$$)) v (condition);

-- Lengths on both sides of any likely batch size; every third key is absent.
SELECT n, agreed_rows(format('SELECT k FROM parts WHERE k = ANY (%L)', numbers)),
          agreed_rows(format('SELECT name FROM parts WHERE name = ANY (%L)', names))
FROM unnest('{1, 15, 16, 17, 63, 64, 65, 256, 257, 3000}'::int[]) n,
     LATERAL (SELECT array_agg(k) AS numbers, array_agg('part ' || k) AS names
              FROM generate_series(1, n) i,
                   LATERAL (SELECT CASE WHEN i % 3 = 0 THEN -i ELSE i END) v (k)) lists;

-- Each rescan has another list, one of them toasted, and may stop early.
CREATE TABLE wishes (ks int[]);
INSERT INTO wishes VALUES ('{1, 2}'), (NULL), ('{}'), ('{3}'), (array_fill(7, '{20000}')), ('{2, NULL, 9999}');
SELECT agreed_rows('SELECT cardinality(ks), p.* FROM wishes,
                    LATERAL (SELECT * FROM parts WHERE k = ANY (ks) OFFSET 0) p');
SELECT agreed_rows('SELECT cardinality(ks) FROM wishes,
                    LATERAL (SELECT k FROM parts WHERE k = ANY (ks) LIMIT 1) p');

SET plan_cache_mode = force_generic_plan;
PREPARE named (text[]) AS SELECT count(*) FROM parts WHERE name = ANY ($1);
SELECT scans($$EXECUTE named('{}')$$) ~ 'parts_name_idx';
EXECUTE named('{part 1, part 2}');
EXECUTE named(NULL);
EXECUTE named('{part 3}');
