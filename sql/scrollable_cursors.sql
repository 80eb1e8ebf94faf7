-- A cursor over an index scan can turn around anywhere.
\i sql/include/prologue.sql

CREATE TABLE rows (id int, k int, signed numeric);
INSERT INTO rows SELECT i, CASE WHEN i <= 3 THEN 0 WHEN i <= 8 THEN i ELSE 1 + i % 2 END
FROM generate_series(1, 3008) i;
UPDATE rows SET signed = CASE k WHEN 1 THEN 5 WHEN 2 THEN -5 ELSE k * 10 END;
VACUUM FULL rows;
CREATE INDEX ON rows USING dash (k) WITH (:layout);
CREATE INDEX ON rows USING dash (signed) WITH (:layout);
VACUUM rows;
SET enable_seqscan = off;
SET enable_bitmapscan = off;

-- No Materialize node does the scrolling for the index.
EXPLAIN (COSTS OFF) DECLARE c SCROLL CURSOR FOR SELECT id FROM rows WHERE k = 0;
BEGIN;
DECLARE c SCROLL CURSOR FOR SELECT id FROM rows WHERE k = 0;
FETCH PRIOR c;
FETCH 2 c;
FETCH PRIOR c;
FETCH ALL c;
FETCH BACKWARD ALL c;
FETCH LAST c;
FETCH ABSOLUTE 2 c;
UPDATE rows SET id = -id WHERE CURRENT OF c RETURNING id;
ROLLBACK;

-- Moves a cursor at random, off both ends too, and checks each row against a
-- forward pass.  Returns the length of that pass.
CREATE FUNCTION wander(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    c refcursor;
    forward int[] := '{}';
    place int;
    step int;
    value int;
BEGIN
    OPEN c SCROLL FOR EXECUTE query;
    LOOP
        FETCH c INTO value;
        EXIT WHEN NOT FOUND;
        forward := forward || value;
    END LOOP;
    ASSERT cardinality(forward) = agreed_rows(query);

    place := cardinality(forward) + 1;
    PERFORM setseed(0.5);
    FOR i IN 1..400 LOOP
        step := (random() - 0.5) * CASE WHEN i % 4 = 0 THEN cardinality(forward) + 4 ELSE 6 END;
        FETCH RELATIVE step FROM c INTO value;
        place := greatest(0, least(cardinality(forward) + 1, place + step));
        ASSERT value IS NOT DISTINCT FROM forward[place],
            format('row %s is %s, but was %s', place, value, forward[place]);
    END LOOP;
    CLOSE c;
    RETURN cardinality(forward);
END $$;

SELECT wander('SELECT id FROM rows WHERE k = 99');
SELECT wander('SELECT id FROM rows WHERE k = 4');
SELECT wander('SELECT id FROM rows WHERE k = 1');
SELECT wander('SELECT id FROM rows WHERE signed = -5');
SELECT wander('SELECT id FROM rows WHERE k IN (8, 0, 99, 4, 5)');
SELECT wander('SELECT id FROM rows WHERE k IN (2, 7, 1, 0, NULL)');
SELECT wander('SELECT k FROM rows WHERE k IN (2, 7, 1, 0)');
SELECT wander('SELECT id FROM rows WHERE k = ANY (ARRAY(SELECT generate_series(-300, 300)))');

-- Without a whole key the rows come from the heap.
CREATE TABLE pairs AS SELECT id, k FROM rows;
CREATE INDEX ON pairs USING dash (k, id) WITH (:layout);
SELECT wander('SELECT id FROM pairs WHERE k = 1');

-- The pool grows under an open cursor, and so does the key that it is on.
SELECT count(dash_prewarm(index)) FROM dash_indexes \gset
BEGIN;
DECLARE c SCROLL CURSOR FOR SELECT id FROM rows WHERE k = 1;
MOVE 700 c;
INSERT INTO rows SELECT -i, CASE WHEN i % 10 = 0 THEN 1 ELSE -i END FROM generate_series(1, 10000) i;
MOVE ALL c;
\echo :ROW_COUNT
MOVE BACKWARD ALL c;
\echo :ROW_COUNT
DECLARE held CURSOR WITH HOLD FOR SELECT id FROM rows WHERE k = 0;
FETCH held;
COMMIT;
FETCH ALL held;
