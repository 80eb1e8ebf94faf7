-- The work for a list grows with its length and with the rows found, not with their product.
\i sql/include/prologue.sql

-- An equality that counts its calls, and a hash under which neighbours collide.
CREATE SEQUENCE calls;
CREATE FUNCTION counted_eq(a int, b int) RETURNS bool LANGUAGE plpgsql IMMUTABLE STRICT
    AS $$ BEGIN PERFORM nextval('calls'); RETURN a = b; END $$;
CREATE FUNCTION half(a int) RETURNS int IMMUTABLE STRICT RETURN a / 2;
CREATE OPERATOR === (leftarg = int, rightarg = int, function = counted_eq, restrict = eqsel);
CREATE OPERATOR CLASS counted_ops FOR TYPE int USING dash AS OPERATOR 3 ===, FUNCTION 1 half(int);
CREATE FUNCTION compared(scan text, condition text, OUT rows int, OUT comparisons bigint)
LANGUAGE plpgsql AS $$
DECLARE
    before bigint := nextval('calls');
BEGIN
    rows := cardinality(rows_by(scan, 'SELECT * FROM numbers WHERE ' || condition));
    comparisons := nextval('calls') - before - 1;
END $$;

CREATE TABLE numbers WITH (autovacuum_enabled = off) AS
    SELECT i AS k, i AS id, CASE WHEN i % 2 = 0 THEN 0 ELSE i END AS w, i % 50 AS a, (i / 50)::text AS b
    FROM generate_series(0, 4999) i;
CREATE INDEX ON numbers USING dash (k counted_ops) WITH (:layout);

-- Each of the 500 keys has two candidates, one of which is false.
SELECT scan, c.* FROM unnest('{index, bitmap}'::text[]) scan,
    compared(scan, 'k === ANY (ARRAY(SELECT generate_series(0, 4999, 10)))') c;

-- Nor is each row tested against every arm of a long OR that cannot become a list.
DROP INDEX numbers_k_idx;
CREATE INDEX ON numbers USING dash (k counted_ops, id) WITH (:layout);
SELECT rows, comparisons < 20 * rows
FROM compared('bitmap', (SELECT string_agg(format('k === %s AND id = %1$s', i), ' OR ')
                         FROM generate_series(0, 4999, 20) i));

-- Colliding values of two lists do not pass for each other.
CREATE INDEX ON numbers USING dash (k counted_ops) WITH (:layout);
SELECT agreed_rows('SELECT * FROM numbers WHERE k === ANY (ARRAY(SELECT generate_series(1, 40)))
                      AND k === ANY (ARRAY(SELECT generate_series(0, 99, 3)))');

-- Of several lists on a column, only what all allow is looked up.
CREATE INDEX ON numbers USING dash (w) WITH (:layout);
ANALYZE numbers;
SELECT agreed_rows(query), pages_read('numbers', query)
FROM unnest(ARRAY['w IN (1, 3) AND w IN (0, 1, 5)', 'w IN (0, 1, 5) AND w IN (1, 3)',
                  'w IN (0, 1) AND w IN (1::int8, 5000000000) AND w IN (0, 1, 3)']) condition,
     concat('SELECT * FROM numbers WHERE ', condition) query;

-- Lists on two columns are probed while that beats a pass over the table.
CREATE INDEX ON numbers USING dash (a, b) WITH (:layout);
SET enable_seqscan = off;
SELECT n, agreed_rows(query), pages_read('numbers', query) < 10
FROM unnest('{20, 120, 2000}'::int[]) n, format($$SELECT * FROM numbers
    WHERE a = ANY (ARRAY(SELECT generate_series(48, 48 + %s)))
      AND b = ANY (ARRAY(SELECT generate_series(97, 97 + %1$s)::text))$$, n) query;

-- Either way a cursor can turn round.
CREATE FUNCTION there_and_back(query text) RETURNS bool LANGUAGE plpgsql SET enable_bitmapscan = off AS $$
DECLARE
    rows refcursor;
    id int;
    there int[];
    back int[];
BEGIN
    OPEN rows SCROLL FOR EXECUTE query;
    LOOP
        FETCH rows INTO id;
        EXIT WHEN NOT FOUND;
        there := there || id;
    END LOOP;
    LOOP
        FETCH PRIOR FROM rows INTO id;
        EXIT WHEN NOT FOUND;
        back := id || back;
    END LOOP;
    RETURN there = back;
END $$;
SELECT n, there_and_back(format($$SELECT id FROM numbers
    WHERE a = ANY (ARRAY(SELECT generate_series(40, 40 + %s)))
      AND b = ANY (ARRAY(SELECT generate_series(50, 50 + %1$s)::text))$$, n))
FROM unnest('{40, 2000}'::int[]) n;
