-- With store_keys the index holds the values themselves.
\i sql/include/prologue.sql

CREATE TEMP TABLE pages (url text, digest bytea, id uuid, version int2);
INSERT INTO pages SELECT 'page/' || i, int4send(i), md5(i::text)::uuid, -(i % 3) FROM generate_series(1, 2000) i;
CREATE INDEX pages_url ON pages USING dash (url) WITH (store_keys = on, :layout);
CREATE INDEX pages_digest ON pages USING dash (digest) WITH (store_keys = on, :layout);
CREATE INDEX pages_id ON pages USING dash (id) WITH (store_keys = on, :layout);
INSERT INTO pages VALUES ('', '', NULL, 0), (noise(1900), NULL, NULL, 0), (noise(50000), NULL, NULL, 0);
VACUUM ANALYZE pages;

-- The only page read is the visibility map, by the index and by the executor.
SELECT scans(query), pages_read('pages', query) FROM (VALUES
    ($$SELECT url FROM pages WHERE url IN ('page/7', 'page/1000', '', noise(1900))$$),
    ($$SELECT digest FROM pages WHERE digest IN (int4send(7), int4send(1000), '')$$),
    ($$SELECT id FROM pages WHERE id = md5('7')::uuid$$)) v (query);
SELECT url, length(url) FROM pages WHERE url IN ('page/7', '', 'page/') ORDER BY 1;
SELECT digest FROM pages WHERE digest IN ('\x00000007', '', '\x07') ORDER BY 1;
SELECT id FROM pages WHERE id = md5('7')::uuid;

-- A value too large to store is still found and returned whole.
\set lengths 'SELECT length(url) FROM pages WHERE url IN (noise(1900), noise(50000), noise(50001), '''')'
SELECT scans(:'lengths');
:lengths ORDER BY 1;
SELECT agreed_rows('SELECT url FROM pages WHERE url IN (noise(1900), noise(50000))');

-- Several columns come back in their places, up to and beyond the limit.
DROP INDEX pages_url, pages_digest, pages_id;
CREATE UNIQUE INDEX pages_all ON pages USING dash (url, version, id, digest) WITH (store_keys = on, :layout);
INSERT INTO pages SELECT noise(n), 'd', md5('0')::uuid, -1 FROM generate_series(1960, 1980) n;
VACUUM pages;
\set seventh 'SELECT * FROM pages WHERE (url, version, id, digest) = (''page/7'', -1, md5(''7'')::uuid, int4send(7))'
SELECT scans(:'seventh'), pages_read('pages', :'seventh');
:seventh;
SELECT sum(agreed_rows(format($$SELECT * FROM pages
    WHERE (url, version, id, digest) = (noise(%s), -1, md5('0')::uuid, 'd')$$, n)))
FROM generate_series(1959, 1981) n;
SELECT dash_verify('pages_all');

-- VACUUM reclaims the keys' space for later ones.
CREATE TEMP TABLE blobs (k text);
CREATE INDEX blobs_idx ON blobs USING dash (k) WITH (store_keys = on, :layout);
\set refill 'DELETE FROM blobs; VACUUM blobs; INSERT INTO blobs SELECT repeat(gen_random_uuid()::text, 40) FROM generate_series(1, 4000)'
:refill;
SELECT pool_bytes AS first_bytes FROM dash_index_stats('blobs_idx') \gset
:refill;
:refill;
:refill;
SELECT entries, pool_bytes BETWEEN 4000 * 1440 AND :first_bytes * 1.25 FROM dash_index_stats('blobs_idx');
