-- A query needs no right to run the functions in an index's predicate.
\i sql/include/prologue.sql

CREATE FUNCTION secret(k int) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN k % 2 = 0; END';
REVOKE EXECUTE ON FUNCTION secret FROM PUBLIC;
CREATE TABLE notes WITH (autovacuum_enabled = off) AS
    SELECT i AS k, i::text AS s FROM generate_series(1, 300) i;
CREATE INDEX by_k ON notes USING dash (k) WITH (:layout) WHERE k < 100 OR secret(k);

CREATE ROLE regress_dash_guest;
GRANT USAGE ON SCHEMA scratch TO regress_dash_guest;
GRANT SELECT ON notes TO regress_dash_guest;
SET ROLE regress_dash_guest;
SELECT agreed_rows('SELECT k FROM notes WHERE k = 7');

-- Nor when the scan reads rows itself: for a long list, and in a pass over the table.
RESET ROLE;
DROP INDEX by_k;
CREATE INDEX ON notes USING dash (k, lower(s)) WITH (:layout) WHERE k < 100 OR secret(k);
SET ROLE regress_dash_guest;
SELECT cardinality(rows_by('index', format($$SELECT * FROM notes WHERE k < 100
    AND k = ANY (ARRAY(SELECT generate_series(90, %s)))
    AND lower(s) = ANY (ARRAY(SELECT generate_series(90, %1$s)::text))$$, n)))
FROM unnest('{110, 1000}'::int[]) n;
SELECT current_user;

RESET ROLE;
DROP OWNED BY regress_dash_guest;
DROP ROLE regress_dash_guest;
