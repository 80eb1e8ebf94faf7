-- A probe of another type finds what is equal to it, and is never narrowed to fit.
\i sql/include/prologue.sql

CREATE TABLE integers (small int2, medium int4, big int8);
INSERT INTO integers VALUES (0, 0, 0), (42, 42, 42), (-1, -1, -1),
    (32767, 65535, 4294967295), (-32768, -2147483648, -2147483648), (1, 65578, 4294967338);
CREATE INDEX ON integers USING dash (small) WITH (:layout);
CREATE INDEX ON integers USING dash (medium) WITH (:layout);
CREATE INDEX ON integers USING dash (big) WITH (:layout);
VACUUM integers;

-- Cut to 16 or 32 bits, the larger probes would be 42, -1 or 0.
SELECT probe, agreed_rows('SELECT small FROM integers WHERE small = ' || probe),
              agreed_rows('SELECT medium FROM integers WHERE medium = ' || probe),
              agreed_rows('SELECT big FROM integers WHERE ' || probe || ' = big')
FROM unnest('{42::int2, 42::int4, 42::int8, (-1)::int2, (-1)::int4, (-1)::int8,
              (-32768)::int8, (-2147483648)::int4, 65535, 65536, 65578,
              4294967295, 4294967296, 4294967338}'::text[]) probe;

SELECT agreed_rows($$SELECT small FROM integers WHERE small = ANY ('{65578, 65535, 1}'::int4[])$$);
SELECT agreed_rows($$SELECT medium FROM integers WHERE medium = ANY ('{4294967338, 42}'::int8[])$$);
SELECT agreed_rows($$SELECT big FROM integers WHERE big = ANY ('{-1, 42, 7}'::int2[])$$);
SELECT agreed_rows('SELECT a.small, b.big FROM integers a JOIN integers b ON a.small = b.big');
SELECT agreed_rows('SELECT big FROM integers WHERE big = 42::int2 AND big = ANY (ARRAY[42, 0])');

-- 0.1 is not the same number in both widths; 0.5 is.
CREATE TABLE floats AS
    SELECT s::float4 AS narrow, s::float8 AS wide FROM unnest('{0.1, 0.5, -0, NaN, Infinity}'::text[]) s;
CREATE INDEX ON floats USING dash (narrow) WITH (:layout);
CREATE INDEX ON floats USING dash (wide) WITH (:layout);
SELECT s, agreed_rows(format('SELECT narrow FROM floats WHERE narrow = %L::float8', s)),
          agreed_rows(format('SELECT wide FROM floats WHERE wide = %L::float4', s))
FROM unnest('{0.1, 0.5, 0, NaN, -NaN, Infinity}'::text[]) s;
SELECT agreed_rows('SELECT narrow FROM floats WHERE narrow = 1e300::float8');

-- A name holds 63 bytes, so no longer text is equal to one.
CREATE TABLE strings AS
    SELECT s::name AS n, s COLLATE "C" AS t FROM unnest(ARRAY['', 'a', repeat('x', 63), repeat('x', 64)]) s;
CREATE INDEX ON strings USING dash (n) WITH (:layout);
CREATE INDEX ON strings USING dash (t) WITH (:layout);
VACUUM strings;
SELECT length(s), agreed_rows(format('SELECT n FROM strings WHERE n = %L::text', s)),
                  agreed_rows(format('SELECT t FROM strings WHERE t = %L::name', s))
FROM unnest(ARRAY['', 'a', 'ab', repeat('x', 63), repeat('x', 64)]) s;
SELECT agreed_rows($$SELECT n FROM strings WHERE n = ANY ('{a, b, ""}'::text[])$$);
SELECT agreed_rows($$SELECT t FROM strings WHERE t = ANY ('{a, b, ""}'::name[])$$);
