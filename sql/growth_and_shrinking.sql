-- A pool grows with its table, and VACUUM gives the space back.
\i sql/include/prologue.sql

CREATE TABLE items (id int, k text) WITH (autovacuum_enabled = off);
CREATE INDEX items_idx ON items USING dash (k) WITH (:layout);
CREATE VIEW stats AS SELECT * FROM dash_index_stats('items_idx');

-- How many rows a probe for each row's key fails to find.
CREATE FUNCTION unfound() RETURNS bigint LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    query text := 'SELECT count(*) FROM items a
                   WHERE (SELECT count(*) FROM items b WHERE b.k = a.k AND b.id = a.id) <> 1';
    result bigint;
BEGIN
    ASSERT scans(query) ~ 'Index Scan of items_idx';
    EXECUTE query INTO result;
    RETURN result;
END $$;

INSERT INTO items SELECT i, 'key ' || i FROM generate_series(1, 5000) i;
SELECT dash_prewarm('items_idx') \gset
INSERT INTO items SELECT i, 'key ' || i FROM generate_series(5001, 60000) i;
SELECT entries, keys > entries - 10, segments > 30, load_factor BETWEEN 0.3 AND 1 FROM stats;
SELECT segments AS full_segments FROM stats \gset
SELECT unfound(), dash_verify('items_idx');
SELECT agreed_rows($$SELECT * FROM items WHERE k IN ('key 0', 'key 1', 'key 60000', 'key 60001')$$);

DELETE FROM items WHERE id % 20 <> 0;
CALL await_horizon();
VACUUM (FREEZE) items;
VACUUM items;
SELECT entries, keys > entries - 10, segments < :full_segments / 4 FROM stats;
SELECT unfound(), dash_verify('items_idx');

-- New rows take over the removed rows' TIDs, and the merged segments split again.
INSERT INTO items SELECT i, 'new ' || i FROM generate_series(1, 20000) i;
SELECT agreed_rows($$SELECT k FROM items WHERE k IN (SELECT 'key ' || i FROM generate_series(1, 40) i)$$);
SELECT entries, unfound(), dash_verify('items_idx') FROM stats;

-- Under churn the size levels off.
\set churn 'UPDATE items SET k = md5(k); CALL await_horizon(); VACUUM (FREEZE) items'
:churn;
:churn;
SELECT pool_bytes AS settled_bytes FROM stats \gset
:churn;
:churn;
:churn;
:churn;
SELECT entries, pool_bytes < :settled_bytes * 1.5, unfound(), dash_verify('items_idx') FROM stats;

DELETE FROM items;
CALL await_horizon();
VACUUM (FREEZE) items;
SELECT entries, keys FROM stats;
INSERT INTO items VALUES (1, 'again');
SELECT agreed_rows($$SELECT * FROM items WHERE k = 'again'$$);

-- A build that is larger than its memory.
INSERT INTO items SELECT i, 'key ' || i FROM generate_series(1, 100000) i;
SET maintenance_work_mem = '1MB';
REINDEX INDEX items_idx;
SELECT entries, unfound(), dash_verify('items_idx') FROM stats;
