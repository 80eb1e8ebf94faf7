-- Keys may have any length, however the heap stores them.
\i sql/include/prologue.sql

CREATE TABLE documents (body text);
CREATE TABLE bodies AS
    SELECT length, body
    FROM unnest('{0, 126, 127, 1995, 1999, 2000, 2001, 2800, 9000, 200000}'::int[]) length,
         LATERAL (SELECT noise(length) UNION SELECT repeat('z', length)) b (body);

-- Each value is there compressed if possible, and uncompressed.
INSERT INTO documents SELECT body FROM bodies;
CREATE INDEX documents_idx ON documents USING dash (body) WITH (:layout);
ALTER TABLE documents ALTER body SET STORAGE EXTERNAL;
INSERT INTO documents SELECT body || '' FROM bodies;
VACUUM documents;
SELECT entries, keys FROM dash_index_stats('documents_idx');

SELECT length, sum(agreed_rows(format(query, ctid, ''))), sum(agreed_rows(format(query, ctid, '!')))
FROM bodies, (VALUES ('SELECT md5(body) FROM documents
                       WHERE body = (SELECT body || %2$L FROM bodies WHERE ctid = %1$L)')) v (query)
GROUP BY length ORDER BY length;

-- The probes themselves are toasted here, and of mixed lengths.
SELECT agreed_rows('SELECT md5(a.body), md5(b.body) FROM documents a JOIN documents b USING (body)');
SELECT agreed_rows('SELECT md5(body) FROM documents WHERE body IN (noise(127), noise(9000), noise(2001))');
SELECT dash_verify('documents_idx');

-- Megabyte values that differ in their last byte are distinct, and equal ones conflict.
\set VERBOSITY terse
SELECT noise(1048576) AS megabyte \gset
CREATE TABLE uniques (body text, hits int DEFAULT 1);
INSERT INTO uniques VALUES (:'megabyte' || 'a');
CREATE UNIQUE INDEX uniques_idx ON uniques USING dash (body) WITH (:layout);
INSERT INTO uniques VALUES (:'megabyte' || 'b');
INSERT INTO uniques VALUES (:'megabyte' || 'a');
INSERT INTO uniques SELECT body FROM uniques WHERE right(body, 1) = 'b';
INSERT INTO uniques VALUES (:'megabyte' || 'b') ON CONFLICT (body) DO UPDATE SET hits = uniques.hits + 1;
SELECT agreed_rows('SELECT a.hits FROM uniques a JOIN (TABLE uniques OFFSET 0) b USING (body)');
SELECT right(body, 1), length(body), hits FROM uniques ORDER BY 1;
CREATE UNIQUE INDEX ON documents USING dash (body) WITH (:layout) WHERE length(body) > 100000;

DELETE FROM documents WHERE length(body) >= 2000;
CALL await_horizon();
VACUUM (FREEZE) documents;
SELECT entries, keys FROM dash_index_stats('documents_idx');
