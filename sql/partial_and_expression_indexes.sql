-- Indexes on some rows, on expressions, and over chains of heap-only updates.
\i sql/include/prologue.sql

CREATE TABLE users (id int, email text, active bool, visits int DEFAULT 0)
    WITH (fillfactor = 50, autovacuum_enabled = off);
INSERT INTO users SELECT i, 'User' || i % 100, i % 2 = 0 FROM generate_series(1, 200) i;
CREATE INDEX users_active ON users USING dash (id) WITH (:layout) WHERE active;
CREATE INDEX CONCURRENTLY users_email ON users USING dash (lower(email)) WITH (:layout);
INSERT INTO users VALUES (201, 'USER7', true), (202, NULL, NULL);
SELECT entries FROM dash_index_stats('users_active');
SELECT entries, keys FROM dash_index_stats('users_email');
SELECT agreed_rows($$SELECT * FROM users WHERE lower(email) = 'user7'$$);
SELECT agreed_rows('SELECT id FROM users WHERE id IN (1, 2, 201, 202) AND active');

-- Rows enter and leave the predicate.
UPDATE users SET active = NOT active WHERE id IN (1, 2);
SELECT id, agreed_rows(format('SELECT id FROM users WHERE id = %s AND active', id)) FROM generate_series(1, 4) id;

-- With sequential scans off, queries that give the index no key are still right.
SET enable_seqscan = off;
SELECT count(*), sum(id) FROM users WHERE active;
SELECT count(*) FROM users;
SELECT count(*) FROM users WHERE lower(email) IS NULL;
RESET enable_seqscan;

-- The key of a chain is that of its live end, not of its root.
UPDATE users SET visits = 1 WHERE id <= 10;
UPDATE users SET visits = 2 WHERE id <= 5;
CREATE INDEX users_visits ON users USING dash (visits) WITH (:layout);
SELECT n, agreed_rows(format('SELECT visits FROM users WHERE visits = %s', n)) FROM generate_series(0, 2) n;
SELECT dash_verify(index) FROM dash_indexes;

-- Bitmaps of two indexes combine.
SET enable_seqscan = off;
\set either 'SELECT id FROM users WHERE visits = 2 OR lower(email) = ''user7'' ORDER BY id'
SELECT scans(:'either');
:either;
RESET enable_seqscan;

-- An expression that fails leaves the index usable.
CREATE INDEX users_ratio ON users USING dash ((1000 / id)) WITH (:layout);
INSERT INTO users VALUES (1000), (0);
INSERT INTO users VALUES (999);
SELECT agreed_rows('SELECT * FROM users WHERE 1000 / id = 1');
REINDEX TABLE CONCURRENTLY users;
SELECT agreed_rows('SELECT * FROM users WHERE 1000 / id = 1');
SELECT index, state, dash_verify(index) FROM dash_indexes ORDER BY index::text;
