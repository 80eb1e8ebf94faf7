-- A foreign key to a btree can be added, even if a unique dash index on the same columns is older.
\i sql/include/prologue.sql

CREATE TABLE parents (id int NOT NULL, a int, b int, boss int);
INSERT INTO parents VALUES (1, 1, 1);
CREATE UNIQUE INDEX dash_id ON parents USING dash (id);
CREATE UNIQUE INDEX dash_ab ON parents USING dash (a, b);
ALTER TABLE parents ADD PRIMARY KEY (id);
CREATE UNIQUE INDEX btree_ba ON parents (b, a);

CREATE TABLE children (id int REFERENCES parents (id), a int, b int,
                       FOREIGN KEY (a, b) REFERENCES parents (a, b));
ALTER TABLE children ADD CONSTRAINT again FOREIGN KEY (id) REFERENCES parents (id),
                     ADD COLUMN guardian int REFERENCES parents (id);
ALTER TABLE parents ADD FOREIGN KEY (boss) REFERENCES parents (id);
SELECT conname, convalidated FROM pg_constraint
WHERE contype = 'f' AND confrelid = 'parents'::regclass ORDER BY 1;

-- A statement that fails leaves the dash indexes as they were, and so does one that succeeds.
CREATE TABLE strays AS SELECT 7 AS id;
ALTER TABLE strays ADD FOREIGN KEY (id) REFERENCES parents (id);
SELECT indexrelid::regclass, indisvalid FROM pg_index WHERE indrelid = 'parents'::regclass ORDER BY 1;
SELECT agreed_rows('SELECT * FROM parents WHERE id = 1');

-- One statement may add the key and rebuild the indexes.
CREATE TABLE staff (id int NOT NULL, boss int, grade int);
CREATE UNIQUE INDEX staff_dash ON staff USING dash (id);
ALTER TABLE staff ADD PRIMARY KEY (id);
INSERT INTO staff VALUES (1, 1, 1);
ALTER TABLE staff ALTER grade TYPE bigint, ADD FOREIGN KEY (boss) REFERENCES staff (id);
ALTER TABLE staff ALTER id TYPE bigint;
SELECT agreed_rows('SELECT * FROM staff WHERE id = 1'), dash_verify('staff_dash');

-- Its permissions are checked as ever.
CREATE ROLE regress_dash_stranger;
GRANT ALL ON SCHEMA scratch TO regress_dash_stranger;
SET ROLE regress_dash_stranger;
CREATE TABLE claims (id int REFERENCES parents (id));
ALTER TABLE strays ADD FOREIGN KEY (id) REFERENCES parents (id);
RESET ROLE;
DROP OWNED BY regress_dash_stranger;
DROP ROLE regress_dash_stranger;
