-- A unique index follows the equality of its type, with the errors of btree.
\i sql/include/prologue.sql

CREATE TABLE accounts (id int, balance numeric, email text, closed bool DEFAULT false);
CREATE UNIQUE INDEX accounts_id ON accounts USING dash (id) WITH (:layout);
INSERT INTO accounts (id) VALUES (1), (2), (NULL), (NULL);
INSERT INTO accounts (id) VALUES (1);
\echo :SQLSTATE
INSERT INTO accounts (id) VALUES (3), (3);
UPDATE accounts SET id = 2 WHERE id = 1;
COPY accounts (id) FROM stdin;
4
2
\.

-- Drivers read the names from the error's fields.
DO $$
DECLARE
    s text; t text; c text;
BEGIN
    INSERT INTO accounts (id) VALUES (1);
EXCEPTION WHEN unique_violation THEN
    GET STACKED DIAGNOSTICS s = SCHEMA_NAME, t = TABLE_NAME, c = CONSTRAINT_NAME;
    RAISE NOTICE '% % %', s, t, c;
END $$;

-- A key is free once its row is rolled back, deleted or updated away.
INSERT INTO accounts (id) VALUES (3), (4);
BEGIN;
DELETE FROM accounts WHERE id = 1;
INSERT INTO accounts (id) VALUES (1);
UPDATE accounts SET id = 5 WHERE id = 2;
INSERT INTO accounts (id) VALUES (2);
SAVEPOINT before;
DELETE FROM accounts WHERE id = 3;
INSERT INTO accounts (id) VALUES (6);
ROLLBACK TO before;
INSERT INTO accounts (id) VALUES (6);
SAVEPOINT before;
INSERT INTO accounts (id) VALUES (3);
ROLLBACK TO before;
COMMIT;
SELECT agreed_rows('SELECT id FROM accounts WHERE id IN (1, 2, 3, 4, 5, 6)');

-- A row does not conflict with its own versions, heap-only or not, but others do.
UPDATE accounts SET email = 'heap only' WHERE id = 1;
INSERT INTO accounts (id) VALUES (1);
CREATE UNIQUE INDEX accounts_balance ON accounts USING dash (balance) WITH (:layout);
DO $$ BEGIN FOR i IN 1..600 LOOP UPDATE accounts SET balance = i WHERE id = 1; END LOOP; END $$;
INSERT INTO accounts (id) VALUES (1);

UPDATE accounts SET balance = 1.0 WHERE id = 1;
INSERT INTO accounts (balance) VALUES (1.00);
INSERT INTO accounts (balance) VALUES ('NaN'), ('NaN');

-- Partial, on an expression.
CREATE UNIQUE INDEX CONCURRENTLY accounts_email ON accounts USING dash (lower(email))
    WITH (:layout) WHERE NOT closed;
INSERT INTO accounts (id, email, closed) VALUES (10, 'Ann', false), (11, 'ANN', true), (12, 'ann', true);
INSERT INTO accounts (id, email) VALUES (13, 'aNN');
UPDATE accounts SET closed = false WHERE id = 11;
UPDATE accounts SET closed = true WHERE id = 10;
UPDATE accounts SET closed = false WHERE id = 11;
SELECT dash_verify(index) FROM dash_indexes;

-- A build fails on live duplicates, and only on those.
CREATE TABLE loaded AS SELECT i AS k, i::float8 AS f FROM generate_series(0, 5000) i;
INSERT INTO loaded VALUES (2500, '-0'), (NULL, NULL), (NULL, NULL);
CREATE UNIQUE INDEX loaded_k ON loaded USING dash (k) WITH (:layout);
\echo :SQLSTATE
\set VERBOSITY terse
CREATE UNIQUE INDEX loaded_f ON loaded USING dash (f) WITH (:layout);
\set VERBOSITY default
CREATE UNIQUE INDEX CONCURRENTLY loaded_k ON loaded USING dash (k) WITH (:layout);
SELECT indisvalid FROM pg_index WHERE indexrelid = 'loaded_k'::regclass;
DROP INDEX loaded_k;
BEGIN;
DELETE FROM loaded WHERE k = 2500 AND f = 0;
UPDATE loaded SET f = -f WHERE k < 100;
CREATE UNIQUE INDEX loaded_k ON loaded USING dash (k) WITH (:layout);
COMMIT;
INSERT INTO loaded VALUES (2500);
REINDEX INDEX CONCURRENTLY loaded_k;
VACUUM FULL loaded;
INSERT INTO loaded VALUES (99);

-- A rewrite that makes two keys equal fails.
CREATE TABLE prices AS SELECT unnest('{1.2, 1.4}'::numeric[]) AS price;
CREATE UNIQUE INDEX prices_idx ON prices USING dash (price) WITH (:layout);
ALTER TABLE prices ALTER price TYPE int;
