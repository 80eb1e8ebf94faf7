-- Hashing and equality use the collation of the index.
\i sql/include/prologue.sql

SET client_min_messages = warning;
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE COLLATION exact (provider = icu, locale = 'und');
RESET client_min_messages;

\set samples 'ARRAY[''Ann'', ''ANN'', U&''\\00E9'', U&''e\\0301'', ''e'', '''']'
SELECT equal_samples('text COLLATE exact', :samples);
SELECT equal_samples('text COLLATE caseless', :samples);
SELECT equal_samples('varchar COLLATE caseless', :samples);
SELECT equal_samples('char(5) COLLATE caseless', :samples);

-- Trailing spaces do not count in a bpchar, wherever it is.
CREATE TYPE padded AS (name bpchar COLLATE caseless);
SELECT equal_samples('bpchar COLLATE caseless', '{a, "A ", b}');
SELECT equal_samples('padded', ARRAY['(a)', '("A ")', '(b)']);

-- The index's collation counts, not the column's.
CREATE TABLE logins (site int, name text, aliases text[] COLLATE caseless);
CREATE UNIQUE INDEX logins_name ON logins USING dash (site, name COLLATE caseless) WITH (:layout);
CREATE INDEX ON logins USING dash (aliases) WITH (:layout);
INSERT INTO logins VALUES (1, 'Ann', '{Annie}'), (2, 'ANN', '{ANNIE}');
INSERT INTO logins VALUES (1, 'ANN');
INSERT INTO logins VALUES (1, 'ann') ON CONFLICT (site, name) DO UPDATE SET site = 3 RETURNING *;
VACUUM logins;
SELECT agreed_rows($$SELECT name FROM logins WHERE site = 2 AND name = 'ann' COLLATE caseless$$);
SELECT agreed_rows($$SELECT aliases FROM logins WHERE aliases = '{annie}'$$);
SET enable_seqscan = off;
SELECT count(*) FROM logins WHERE site = 2 AND name = 'ann';
RESET enable_seqscan;

-- A change of collation rebuilds the index.
CREATE TABLE words AS SELECT unnest('{Word, word}'::text[]) AS word;
CREATE INDEX ON words USING dash (word) WITH (:layout);
ALTER TABLE words ALTER word TYPE text COLLATE caseless;
SELECT agreed_rows($$SELECT word FROM words WHERE word = 'WORD'$$);

-- A name is hashed under the collation too, as a column and as a probe.
CREATE TABLE names (name name COLLATE caseless);
INSERT INTO names VALUES ('Word'), ('other');
CREATE INDEX ON names USING dash (name) WITH (:layout);
SELECT agreed_rows($$SELECT name FROM names WHERE name = 'WORD'::text$$);
INSERT INTO words SELECT generate_series(1, 2000);
ANALYZE words;
\set by_name 'SELECT word FROM words WHERE word = ''WORD''::name COLLATE caseless'
SELECT agreed_rows(:'by_name'), pages_read('words', :'by_name');
