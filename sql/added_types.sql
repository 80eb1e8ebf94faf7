-- dash_add_type makes any type with a hash operator class indexable.
\i sql/include/prologue.sql

CREATE EXTENSION citext;
CREATE EXTENSION hstore;
CREATE EXTENSION isn;

-- Until then the type is refused, though citext could pass for text.
CREATE DOMAIN email AS citext;
CREATE TABLE people (name citext, address email, tags hstore, book isbn13, home point);
CREATE INDEX ON people USING dash (name);
\echo :SQLSTATE
CREATE INDEX ON people USING dash (address);
CREATE INDEX ON people USING dash ((name::text::citext));
CREATE INDEX ON people USING dash (tags);
\echo :SQLSTATE
ALTER TABLE people ADD EXCLUDE USING dash (tags WITH =);
CREATE TABLE parted (name citext) PARTITION BY HASH (name);
CREATE INDEX ON parted USING dash (name);
CREATE TABLE renamed (name text);
CREATE UNIQUE INDEX ON renamed USING dash (name) WITH (:layout);
ALTER TABLE renamed ALTER name TYPE citext;

SELECT dash_add_type('citext'), dash_add_type('hstore'), dash_add_type('isbn13');
SELECT equal_samples('citext', '{Ann, ANN, ann, "", Bob}');
SELECT equal_samples('email', '{Ann, ANN, Bob}');
SELECT equal_samples('citext[]', ARRAY['{Ann}', '{ANN}', '{Bob}']);
SELECT equal_samples('hstore', ARRAY['a=>1, b=>2', 'b=>2, a=>1', 'a=>NULL', '']);
SELECT equal_samples('isbn13', '{978-0-393-04002-9, 0-393-04002-X, 978-0-306-40615-7}');
SELECT bool_and(amvalidate(c.oid)) FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'dash';

ALTER TABLE renamed ALTER name TYPE citext;
INSERT INTO renamed VALUES ('Ann'), ('ANN') ON CONFLICT (name) DO NOTHING RETURNING *;
INSERT INTO renamed VALUES ('aNN');

-- Adding a type again, a built-in one or a domain does no harm.
SELECT dash_add_type('citext'), dash_add_type('int4'), dash_add_type('email'), dash_add_type('varchar');
SELECT dash_add_type('point');
\echo :SQLSTATE

-- A type that is passed by value, yet whose equality is not bitwise, and whose
-- only hash function is the 32-bit one and is as bad as can be.
SET client_min_messages = warning;
CREATE FUNCTION hour_in(cstring) RETURNS hour LANGUAGE internal IMMUTABLE STRICT AS 'int4in';
CREATE FUNCTION hour_out(hour) RETURNS cstring LANGUAGE internal IMMUTABLE STRICT AS 'int4out';
RESET client_min_messages;
CREATE TYPE hour (INPUT = hour_in, OUTPUT = hour_out, LIKE = int4);
CREATE CAST (hour AS int4) WITHOUT FUNCTION;
CREATE FUNCTION hour_eq(a hour, b hour) RETURNS bool LANGUAGE plpgsql IMMUTABLE STRICT
    AS 'BEGIN RETURN a::int4 % 12 = b::int4 % 12; END';
CREATE FUNCTION hour_hash(hour) RETURNS int4 IMMUTABLE STRICT RETURN 0;
CREATE OPERATOR = (LEFTARG = hour, RIGHTARG = hour, FUNCTION = hour_eq, COMMUTATOR = =, HASHES);
CREATE OPERATOR CLASS hour_ops DEFAULT FOR TYPE hour USING hash AS OPERATOR 1 =, FUNCTION 1 hour_hash(hour);
CREATE TYPE shift AS (starts hour, ends hour);

BEGIN;
SELECT dash_add_type('hour');
ROLLBACK;
SELECT equal_samples('hour', '{1}');
SELECT dash_add_type('hour');
SELECT equal_samples('hour', '{1, 13, 25, 2, 0, 12}');
SELECT equal_samples('hour[]', ARRAY['{1}', '{13}', '{2}']);
SELECT equal_samples('shift', ARRAY['(1,2)', '(13,14)', '(2,1)']);

-- The added class goes with its type.
SET client_min_messages = warning;
DROP EXTENSION hstore CASCADE;
RESET client_min_messages;
SELECT opcname FROM pg_opclass WHERE opcname ~ 'hstore';

-- The validator rejects a class without a hash function or with another strategy.
CREATE OPERATOR CLASS unhashed_ops FOR TYPE int4 USING dash AS OPERATOR 3 =;
CREATE OPERATOR CLASS misnumbered_ops FOR TYPE int4 USING dash AS OPERATOR 1 =, FUNCTION 1 hashint4(int4);
CREATE OPERATOR CLASS mistyped_ops FOR TYPE int4 USING dash AS OPERATOR 3 =, FUNCTION 1 int4out(int4);
SELECT opcname, amvalidate(oid) FROM pg_opclass WHERE opcname ~ '^(unhashed|misnumbered|mistyped)' ORDER BY 1;
