-- From PostgreSQL 18, a partitioned table may have a unique dash index, just as it may a btree.
\i sql/include/prologue.sql

CREATE TABLE orders (region int, token text, n int DEFAULT 1) PARTITION BY LIST (region);
CREATE TABLE north PARTITION OF orders FOR VALUES IN (1);
CREATE TABLE south PARTITION OF orders FOR VALUES IN (2) PARTITION BY HASH (token);
CREATE TABLE south_0 PARTITION OF south FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE south_1 PARTITION OF south FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO orders SELECT i % 2 + 1, 't' || i / 2 FROM generate_series(0, 5999) i;

-- The index must cover the partition key.
\set VERBOSITY sqlstate
CREATE UNIQUE INDEX ON orders USING :key_method (token);
\set VERBOSITY default
CREATE UNIQUE INDEX orders_key ON orders USING :key_method (token, region);
INSERT INTO orders VALUES (1, 't7');
INSERT INTO orders VALUES (1, 'only north'), (1, NULL), (1, NULL);
UPDATE orders SET region = 2 WHERE token = 't7';
UPDATE orders SET region = 2 WHERE token = 'only north' RETURNING tableoid::regclass;

-- A table that is attached gets an index, or brings its own.  This one has its columns in another order.
CREATE TABLE east (n int DEFAULT 1, token text, region int);
INSERT INTO east VALUES (1, 'twice', 3), (2, 'twice', 3);
ALTER TABLE orders ATTACH PARTITION east FOR VALUES IN (3);
DELETE FROM east WHERE n = 2;
CREATE UNIQUE INDEX east_key ON east USING :key_method (token, region);
ALTER TABLE orders ATTACH PARTITION east FOR VALUES IN (3);
SELECT relid FROM pg_partition_tree('orders_key') ORDER BY relid::text;

-- Upserts through the parent.
INSERT INTO orders VALUES (1, 't1'), (2, 't1'), (3, 't1'), (3, 't1'), (3, 'twice')
ON CONFLICT DO NOTHING RETURNING *;
INSERT INTO orders VALUES (1, 't1'), (2, 't1'), (3, 't1'), (2, 'new')
ON CONFLICT (region, token) DO UPDATE SET n = orders.n + 1 RETURNING *;
INSERT INTO orders VALUES (2, 'new'), (2, 'new') ON CONFLICT (region, token) DO UPDATE SET n = 0;
REINDEX INDEX CONCURRENTLY orders_key;
WITH routed AS (INSERT INTO south VALUES (2, 't1') ON CONFLICT (token, region) DO UPDATE SET n = 9 RETURNING *)
TABLE routed;

-- It can be referenced.
CREATE TABLE refunds (region int, token text,
                      FOREIGN KEY (region, token) REFERENCES orders (region, token) ON UPDATE CASCADE);
INSERT INTO refunds VALUES (2, 'new');
\set VERBOSITY sqlstate
INSERT INTO refunds VALUES (1, 'new');
UPDATE orders SET region = 3 WHERE token = 'new';
TABLE refunds;
ALTER TABLE orders DETACH PARTITION east;

-- From 16 on, the planner knows what a partitioned index proves.
SELECT count(*) = 1 OR :SERVER_VERSION_NUM < 160000
FROM scan_nodes('SELECT r.* FROM refunds r LEFT JOIN orders USING (region, token)');

-- What no partition could build is refused before there is one.
CREATE TABLE bare (k int) PARTITION BY HASH (k);
CREATE UNIQUE INDEX ON bare USING dash (k) NULLS NOT DISTINCT;
