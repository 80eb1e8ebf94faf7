-- What dash cannot do is refused, with the cause and the alternative.  See also
-- test/t/66_older_servers_explain_their_limits.pl.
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

-- The referencing side of a foreign key may use dash in any version.
CREATE TABLE children (parent int);
CREATE TABLE owners (id int PRIMARY KEY);
CREATE INDEX ON owners USING dash (id);
CREATE INDEX ON children USING dash (parent);
ALTER TABLE children ADD FOREIGN KEY (parent) REFERENCES owners ON DELETE CASCADE;
INSERT INTO owners VALUES (1), (2);
INSERT INTO children VALUES (1), (1), (2);
DELETE FROM owners WHERE id = 1;
SELECT agreed_rows('SELECT * FROM children WHERE parent IN (1, 2)');

-- Errors that are not about dash keep their own words.
CREATE TABLE orphans (note text REFERENCES parents (note));
INSERT INTO parents VALUES (1) ON CONFLICT (note) DO NOTHING;
CREATE INDEX ON parents USING gist (id);
