-- INSERT ... ON CONFLICT works wherever the statement can stand.
\i sql/include/prologue.sql

CREATE TABLE counters (k text, n int);
CREATE UNIQUE INDEX counters_idx ON counters USING dash (k) WITH (:layout);
INSERT INTO counters VALUES ('a', 1), ('a', 2), ('b', 1) ON CONFLICT DO NOTHING RETURNING *;
INSERT INTO counters VALUES ('a', 3), ('c', 1) ON CONFLICT (k) DO NOTHING RETURNING *;
\set add 'ON CONFLICT (k) DO UPDATE SET n = counters.n + excluded.n'
INSERT INTO counters VALUES ('a', 10), ('d', 10) :add RETURNING *;
INSERT INTO counters VALUES ('a', 10), ('b', 10) :add WHERE counters.n < 5 RETURNING *;
INSERT INTO counters VALUES (NULL, 1), (NULL, 2) :add RETURNING *;
INSERT INTO counters VALUES ('e', 1), ('e', 1) :add;
INSERT INTO counters VALUES ('a', 1) ON CONFLICT (k) DO UPDATE SET k = 'b';
INSERT INTO counters VALUES ('d', 1) ON CONFLICT (k) DO UPDATE SET k = 'e' RETURNING *;
EXPLAIN (COSTS OFF) INSERT INTO counters VALUES ('a', 1) :add;
CREATE FUNCTION analyzed(query text, OUT plan jsonb) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
END $$;
SELECT plan #>> '{0, Plan, Tuples Inserted}', plan #>> '{0, Plan, Conflicting Tuples}'
FROM analyzed($$INSERT INTO counters VALUES ('a', 1), ('f', 1) $$ || :'add');

-- In CTEs, read or not.
WITH first AS (INSERT INTO counters VALUES ('a', 100) :add RETURNING *),
     unread AS (INSERT INTO counters VALUES ('b', 100) :add)
SELECT * FROM first;
WITH gone AS (DELETE FROM counters WHERE k = 'c' RETURNING *)
INSERT INTO counters SELECT 'b', n FROM gone :add RETURNING *;

-- In a cached plan, also after its index was replaced.
SET plan_cache_mode = force_generic_plan;
PREPARE bump (text) AS INSERT INTO counters VALUES ($1, 1) :add RETURNING *;
EXECUTE bump('g');
EXECUTE bump('g');
REINDEX INDEX CONCURRENTLY counters_idx;
EXECUTE bump('g');
RESET plan_cache_mode;

-- In functions, triggers, rules and views.
CREATE FUNCTION bump_sql(key text) RETURNS int
BEGIN ATOMIC
    INSERT INTO counters VALUES (key, 1) :add RETURNING n;
END;
SELECT bump_sql('h') FROM generate_series(1, 3);
CREATE FUNCTION count_row() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO counters VALUES (NEW.k, 1) ON CONFLICT (k) DO UPDATE SET n = counters.n + 1;
    RETURN NEW;
END $$;
CREATE TABLE log (k text);
CREATE TRIGGER counted BEFORE INSERT ON log FOR EACH ROW EXECUTE FUNCTION count_row();
CREATE RULE noted AS ON INSERT TO log DO ALSO INSERT INTO counters VALUES ('rule', 1) ON CONFLICT DO NOTHING;
INSERT INTO log SELECT 'i' FROM generate_series(1, 10);
CREATE VIEW counter_view AS SELECT * FROM counters;
INSERT INTO counter_view VALUES ('i', 5) ON CONFLICT (k) DO UPDATE SET n = counter_view.n + 5;
MERGE INTO counters c USING (VALUES ('i'), ('j')) v (k) ON c.k = v.k
WHEN MATCHED THEN UPDATE SET n = -n WHEN NOT MATCHED THEN INSERT VALUES (v.k, 0);
SELECT * FROM counters ORDER BY k, n;
SELECT dash_verify('counters_idx');

-- Beside a btree, either can be the arbiter and the other still raises errors.
CREATE TABLE members (id int PRIMARY KEY, token numeric, note text);
CREATE UNIQUE INDEX members_token ON members USING dash (token) WITH (:layout);
INSERT INTO members VALUES (1, 1.0, 'first');
INSERT INTO members VALUES (1, 2, 'by id') ON CONFLICT (id) DO UPDATE SET note = excluded.note RETURNING *;
INSERT INTO members VALUES (1, 2, 'skipped') ON CONFLICT ON CONSTRAINT members_pkey DO NOTHING;
INSERT INTO members VALUES (2, 1.00, 'by token') ON CONFLICT (token) DO UPDATE SET note = excluded.note RETURNING *;
INSERT INTO members VALUES (2, 1) ON CONFLICT (id) DO NOTHING;
INSERT INTO members VALUES (1, 2) ON CONFLICT (token) DO NOTHING;
INSERT INTO members VALUES (1, 2), (2, 1), (2, 2) ON CONFLICT DO NOTHING RETURNING *;

-- Arbiters with several columns, expressions and a predicate.
CREATE TABLE tags (owner int8, tag varchar(20), live bool, n int DEFAULT 1);
CREATE UNIQUE INDEX ON tags USING dash (owner, lower(tag)) WITH (:layout) WHERE live;
INSERT INTO tags VALUES (1, 'Red', true), (1, 'red', false);
INSERT INTO tags VALUES (1, 'RED', true), (2, 'red', true), (1, 'red', false), (1, NULL, true)
ON CONFLICT (lower(tag), owner) WHERE live DO UPDATE SET n = tags.n + 1 RETURNING *;
INSERT INTO tags VALUES (1, 'red', true) ON CONFLICT (owner, lower(tag)) DO NOTHING;

-- Columns whose class is for another, or a polymorphic, type.
CREATE TYPE suit AS ENUM ('clubs', 'hearts');
CREATE TABLE hands (name varchar(9), suit suit, ranks int[]);
CREATE UNIQUE INDEX ON hands USING dash (name, suit, ranks) WITH (:layout);
INSERT INTO hands VALUES ('n', 'clubs', '{1}'), ('n', 'clubs', '{1}'), ('n', 'hearts', '{1}')
ON CONFLICT (name, suit, ranks) DO NOTHING RETURNING *;
