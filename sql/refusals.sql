-- What dash cannot do is refused, with the cause and the alternative.
\i sql/include/prologue.sql

CREATE TABLE parents (id int, note text);
CREATE UNIQUE INDEX ON parents USING dash (id) NULLS NOT DISTINCT;
\echo :SQLSTATE
CREATE INDEX ON parents USING dash (id) INCLUDE (note);
CREATE INDEX ON parents USING dash (id DESC);
CREATE UNIQUE INDEX parents_idx ON parents USING dash (id);
CLUSTER parents USING parents_idx;

ALTER TABLE parents ADD PRIMARY KEY USING INDEX parents_idx;
\echo :SQLSTATE
ALTER TABLE parents ADD UNIQUE USING INDEX parents_idx;
CREATE TABLE children (parent int REFERENCES parents (id));
\echo :SQLSTATE
CREATE TABLE children (parent int);
ALTER TABLE children ADD FOREIGN KEY (parent) REFERENCES parents (id);

CREATE MATERIALIZED VIEW snapshot AS TABLE parents;
CREATE UNIQUE INDEX ON snapshot USING dash (id);
REFRESH MATERIALIZED VIEW CONCURRENTLY snapshot;

-- The referencing side may use dash, once the other has a btree.
CREATE TABLE owners (id int PRIMARY KEY);
CREATE INDEX ON owners USING dash (id);
CREATE INDEX ON children USING dash (parent);
ALTER TABLE children ADD FOREIGN KEY (parent) REFERENCES owners ON DELETE CASCADE;
INSERT INTO owners VALUES (1), (2);
INSERT INTO children VALUES (1), (1), (2);
DELETE FROM owners WHERE id = 1;
SELECT agreed_rows('SELECT * FROM children WHERE parent IN (1, 2)');

CREATE TABLE sharded (id int, note text) PARTITION BY LIST (id);
CREATE TABLE shard PARTITION OF sharded FOR VALUES IN (1, 2);
CREATE TABLE other_shard PARTITION OF sharded DEFAULT;
CREATE UNIQUE INDEX ON sharded USING dash (id);
\echo :SQLSTATE

-- A partition can have a unique index of its own, but no routed upserts.
CREATE UNIQUE INDEX shard_idx ON shard USING dash (id);
INSERT INTO sharded VALUES (1);
INSERT INTO sharded VALUES (1);
INSERT INTO sharded VALUES (2) ON CONFLICT DO NOTHING;
\echo :SQLSTATE
INSERT INTO shard VALUES (1), (2) ON CONFLICT (id) DO NOTHING RETURNING id;

-- Errors that are not about dash keep their own words.
CREATE TABLE orphans (note text REFERENCES parents (note));
INSERT INTO parents VALUES (1) ON CONFLICT (note) DO NOTHING;
CREATE INDEX ON parents USING gist (id);
