-- An index stays whole through DDL, committed or rolled back, and keeps its pool.
\i sql/include/prologue.sql

CREATE TABLE stock (k int, code varchar(10), spare int);
INSERT INTO stock SELECT i, 'c' || i FROM generate_series(-3000, 1000) i;
CREATE UNIQUE INDEX stock_k ON stock USING dash (k) WITH (:layout);
CREATE INDEX stock_code ON stock USING dash (code) WITH (:layout);
CREATE INDEX stock_order ON stock (spare);
CREATE TABLE warmed AS SELECT dash_prewarm(index) FROM dash_indexes;
CREATE TABLE original AS SELECT pool_path FROM dash_indexes;

-- Rows found by each index, pools that are the original ones, and loads after a mishap.
CREATE VIEW health AS
    SELECT agreed_rows('SELECT k FROM stock WHERE k IN (1, 1000, 2000)') AS by_k,
           agreed_rows($$SELECT * FROM stock WHERE code IN ('c1', 'c1000', 'new')$$) AS by_code,
           count(*) FILTER (WHERE pool_path IN (TABLE original)) AS kept,
           count(last_rebuild_reason) AS loaded,
           count(dash_verify(index)) AS verified
    FROM dash_indexes;

-- Runs a command, adds a row, and rolls both back.
CREATE PROCEDURE undo(command text) LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    EXECUTE command;
    IF to_regclass('stock') IS NOT NULL THEN
        INSERT INTO stock VALUES (2000, 'new');
    END IF;
    RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
END $$;

CALL undo('TRUNCATE stock');
TABLE health;
CALL undo('DROP INDEX stock_k');
CALL undo('DROP TABLE stock');
CALL undo('DROP EXTENSION dash CASCADE');
TABLE health;
CALL undo('REINDEX TABLE stock');
CALL undo('CLUSTER stock USING stock_order');
CALL undo('ALTER TABLE stock ALTER k TYPE int8, ALTER code TYPE text');
CALL undo('ALTER TABLE stock SET UNLOGGED');
CALL undo('CREATE INDEX ON stock USING dash (k)');
TABLE health;

BEGIN;
TRUNCATE stock;
INSERT INTO stock VALUES (2000, 'new');
TABLE health;
ROLLBACK;
TABLE health;

-- These give an index another OID, name or file, but do not build it.  A pool belongs to one file.
ALTER TABLE stock ALTER code TYPE varchar(20);
ALTER TABLE stock DROP spare;
ALTER INDEX stock_k RENAME TO stock_key;
SET allow_in_place_tablespaces = on;
CREATE TABLESPACE regress_dash_space LOCATION '';
ALTER INDEX stock_key SET TABLESPACE regress_dash_space;
INSERT INTO stock VALUES (2000, 'new');
TABLE health;
ALTER INDEX stock_key SET TABLESPACE pg_default;
DROP TABLESPACE regress_dash_space;

-- These build it.
DELETE FROM stock WHERE k = 1;
VACUUM FULL stock;
TABLE health;
ALTER TABLE stock ALTER k TYPE numeric USING k * 2;
TABLE health;
TRUNCATE stock;
TABLE health;

-- A table that is new in the transaction is truncated in place.
BEGIN;
CREATE TABLE fresh (k int);
CREATE UNIQUE INDEX fresh_idx ON fresh USING dash (k) WITH (:layout);
INSERT INTO fresh VALUES (1), (2);
TRUNCATE fresh;
INSERT INTO fresh VALUES (3), (1);
SAVEPOINT filled;
TRUNCATE fresh;
INSERT INTO fresh VALUES (2);
ROLLBACK TO filled;
COMMIT;
SELECT k, agreed_rows('SELECT k FROM fresh WHERE k = ' || k) FROM generate_series(1, 3) k;

-- A cached plan follows the index to its new pool.
SET enable_seqscan = off;
PREPARE find AS SELECT k FROM fresh WHERE k = 1;
EXECUTE find;
TRUNCATE fresh;
INSERT INTO fresh VALUES (2);
EXECUTE find;
INSERT INTO fresh VALUES (1);
EXECUTE find;
