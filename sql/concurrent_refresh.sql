-- From PostgreSQL 18, a unique dash index is enough to refresh a view concurrently, as a btree is.
\i sql/include/prologue.sql

CREATE TABLE prices AS SELECT i::numeric AS item, 'shop' AS shop, i AS price FROM generate_series(-1500, 1500) i;
INSERT INTO prices VALUES (NULL, 'shop', 1), (NULL, 'shop', 2);
CREATE MATERIALIZED VIEW offers AS TABLE prices;
CREATE UNIQUE INDEX offers_key ON offers USING :key_method (item, shop);
CREATE TABLE places AS SELECT ctid AS place, item FROM offers;

UPDATE prices SET price = 0 WHERE item = 1;
UPDATE prices SET item = 2.0 WHERE item = 2;
DELETE FROM prices WHERE item = -3 OR (item IS NULL AND price = 2);
INSERT INTO prices VALUES (3, 'other', 3);
REFRESH MATERIALIZED VIEW CONCURRENTLY offers;

-- Only the rows that differ are replaced, and the index follows.
SELECT * FROM offers WHERE ctid NOT IN (SELECT place FROM places) ORDER BY item;
(TABLE offers EXCEPT ALL TABLE prices) UNION ALL (TABLE prices EXCEPT ALL TABLE offers);
SET enable_seqscan = off;
SELECT * FROM offers WHERE item IN (1, -1, 2, 3, -3) AND shop = 'shop' ORDER BY item;
RESET enable_seqscan;

INSERT INTO prices VALUES (4, 'shop', 5);
REFRESH MATERIALIZED VIEW CONCURRENTLY offers;
