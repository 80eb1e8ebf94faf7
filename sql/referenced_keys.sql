-- From PostgreSQL 18, a foreign key may reference a unique dash index, just as it may a btree.
\i sql/include/prologue.sql

CREATE TABLE pages (url text, site int, path numeric);
CREATE UNIQUE INDEX pages_url ON pages USING :key_method (url);
CREATE UNIQUE INDEX pages_place ON pages USING :key_method (site, path);
INSERT INTO pages SELECT 'page ' || i, i % 10, i FROM generate_series(1, 3000) i;
INSERT INTO pages VALUES (NULL, NULL, NULL), ('negative', 1, -1);

CREATE TABLE links (url varchar REFERENCES pages (url) ON UPDATE CASCADE ON DELETE CASCADE);
INSERT INTO links VALUES ('page 1'), ('page 2'), ('page 2'), (NULL);
INSERT INTO links VALUES ('page 0');
UPDATE links SET url = 'page 0' WHERE url = 'page 1';
UPDATE pages SET url = 'moved' WHERE url = 'page 2';
DELETE FROM pages WHERE url = 'page 1';
SELECT * FROM links ORDER BY url;
DROP INDEX pages_url;
REINDEX INDEX CONCURRENTLY pages_url;
INSERT INTO links VALUES ('page 1');

-- Columns in another order and of other types.  11 and -11 have one hash.
CREATE TABLE visits (path numeric, site int8);
INSERT INTO visits VALUES (11.00, 1), (-1, 1), (-11, 1), (5, NULL);
\set reference 'ALTER TABLE visits ADD FOREIGN KEY (path, site) REFERENCES pages (path, site)'
:reference;
:reference DEFERRABLE NOT VALID;
DELETE FROM visits WHERE path = -11;
ALTER TABLE visits VALIDATE CONSTRAINT visits_path_site_fkey;
INSERT INTO visits VALUES (-21, 1);
DELETE FROM pages WHERE (site, path) = (1, 11);
UPDATE pages SET path = 11.0 WHERE (site, path) = (1, 11);
BEGIN;
SET CONSTRAINTS ALL DEFERRED;
INSERT INTO visits VALUES (0.5, 1);
DELETE FROM pages WHERE (site, path) = (1, 11);
INSERT INTO pages VALUES ('half', 1, 0.5), ('back', 1, 11);
COMMIT;
ALTER TABLE pages ALTER site TYPE int8;
INSERT INTO visits VALUES (0.5, 2);

-- Each of the three types of date and time may reference the others.
CREATE TABLE days (day date, local timestamp, zoned timestamptz);
CREATE UNIQUE INDEX ON days USING :key_method (day);
CREATE UNIQUE INDEX ON days USING :key_method (local);
CREATE UNIQUE INDEX ON days USING :key_method (zoned);
INSERT INTO days VALUES ('2024-01-01', '2024-01-01', '2024-01-01');
CREATE TABLE events (day date REFERENCES days (local) REFERENCES days (zoned),
                     local timestamp REFERENCES days (day) REFERENCES days (zoned),
                     zoned timestamptz REFERENCES days (day) REFERENCES days (local));
INSERT INTO events TABLE days;
INSERT INTO events (local) VALUES ('2024-01-01 12:00');
SELECT count(*) FROM events;

-- A partial index will not do.
CREATE UNIQUE INDEX ON pages USING :key_method (path) WHERE site = 1;
CREATE TABLE paths (path numeric REFERENCES pages (path));
