-- Hashing agrees with equality at every depth of a type.
\i sql/include/prologue.sql

SET client_min_messages = warning;
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
RESET client_min_messages;

-- In each set of samples, the first two are equal.
CREATE DOMAIN login AS name COLLATE caseless;
CREATE DOMAIN logins AS name[] COLLATE caseless;
CREATE TYPE account AS (id int, name name COLLATE caseless);
CREATE TYPE team AS (members account[]);
CREATE TYPE name_range AS RANGE (subtype = name, collation = caseless);
SELECT equal_samples('name COLLATE caseless', '{abc, ABC, abd}');
SELECT equal_samples('logins[]', ARRAY['{"{abc}"}', '{"{ABC}"}', '{"{abd}"}']);
SELECT equal_samples('login[]', ARRAY['{abc,NULL}', '{ABC,NULL}', '{NULL,abc}']);
SELECT equal_samples('account', ARRAY['(1,abc)', '(1,ABC)', '(2,abc)']);
SELECT equal_samples('team', ARRAY['("{""(1,abc)""}")', '("{""(1,ABC)""}")', '("{}")']);
SELECT equal_samples('name_range', ARRAY['[a,b]', '[A,B]', '[a,b)']);
SELECT equal_samples('name_multirange', ARRAY['{[a,b]}', '{[A,B]}', '{}']);

-- A range compares its bounds by its own operator class.
CREATE TYPE padded_range AS RANGE (subtype = text, subtype_opclass = bpchar_ops);
CREATE TYPE bytewise_range AS RANGE (subtype = text, subtype_opclass = text_pattern_ops);
CREATE TYPE shelf AS (spans padded_range[]);
SELECT equal_samples('padded_range', ARRAY['["a","b"]', '["a ","b"]', '[" a","b"]']);
SELECT equal_samples('padded_multirange', ARRAY['{["a","b"]}', '{["a","b "]}', '{}']);
SELECT equal_samples('shelf', ARRAY[ROW(ARRAY[padded_range('a', 'b')])::text,
                                    ROW(ARRAY[padded_range('a ', 'b')])::text, '()']);
SELECT equal_samples('bytewise_range', ARRAY['["a","b"]', '[a,b]', '["a ","b"]']);

CREATE TABLE members (names name[] COLLATE caseless, account account, span padded_range);
CREATE UNIQUE INDEX ON members USING dash (names) WITH (:layout);
CREATE UNIQUE INDEX ON members USING dash (account) WITH (:layout);
CREATE UNIQUE INDEX ON members USING dash (span) WITH (:layout);
INSERT INTO members VALUES ('{abc}', '(1,abc)', '["a","b"]');
INSERT INTO members (names) VALUES ('{ABC}');
INSERT INTO members (account) VALUES ('(1,ABC)');
INSERT INTO members (span) VALUES ('["a ","b"]');

-- Core hashes a list of nine constants, so here a sequential scan is no judge.
SELECT rows_by(scan, format('SELECT span FROM members WHERE span = ANY (%L::padded_range[])',
                            array_fill(padded_range('a ', 'b', '[]'), '{9}')))
FROM unnest('{index, bitmap}'::text[]) scan;

-- Those bounds still count in the hash.
INSERT INTO members (span) SELECT padded_range('a', 'b' || i) FROM generate_series(1, 99) i;
SELECT keys FROM dash_index_stats('members_span_idx');

-- With an equality that no hash function goes with, they cannot.
CREATE FUNCTION abs_cmp(a int, b int) RETURNS int IMMUTABLE RETURN btint4cmp(abs(a), abs(b));
CREATE FUNCTION abs_eq(a int, b int) RETURNS bool IMMUTABLE RETURN abs(a) = abs(b);
CREATE OPERATOR |=| (leftarg = int, rightarg = int, function = abs_eq);
CREATE OPERATOR CLASS abs_ops FOR TYPE int USING btree AS OPERATOR 3 |=|, FUNCTION 1 abs_cmp(int, int);
CREATE TYPE abs_range AS RANGE (subtype = int, subtype_opclass = abs_ops);
CREATE TYPE ring AS (radii abs_multirange[]);
SELECT equal_samples('abs_range', ARRAY['[1,2]', '[-1,-2]', '[1,3]']);
CREATE TABLE rings (ring ring);
CREATE INDEX ON rings USING dash (ring);
