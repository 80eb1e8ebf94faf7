-- The planner removes and shortens joins for a unique dash index, but only where that is sound.
\i sql/include/prologue.sql

-- What the planner makes of a condition on "kept": whether it drops the outer join, and
-- whether it stops the inner one at the first match.  Then the rows of each join.
CREATE FUNCTION joins(kept text, condition text,
                      OUT removed bool, OUT stops bool, OUT outer_rows int, OUT inner_rows int)
LANGUAGE plpgsql SET enable_mergejoin = off AS $$
DECLARE
    outer_join text := format('SELECT count(*) FROM probes p LEFT JOIN %s k ON %s', kept, condition);
    inner_join text := format('SELECT count(k.*) FROM probes p LEFT JOIN %s k ON %s', kept, condition);
    plan jsonb;
BEGIN
    removed := count(*) = 1 FROM scan_nodes(outer_join);
    EXECUTE 'EXPLAIN (VERBOSE, FORMAT JSON) ' || inner_join INTO plan;
    stops := plan @? '$.**."Inner Unique" ? (@ == true)';
    EXECUTE outer_join INTO outer_rows;
    EXECUTE inner_join INTO inner_rows;
END $$;

CREATE TABLE probes (i int8, t text, local timestamp, zoned timestamptz);
INSERT INTO probes VALUES (1, 'a', '2024-03-31 03:30', '2024-03-31 01:30+00');
CREATE TABLE kept (i int, j int, t varchar, local timestamp);
INSERT INTO kept VALUES (1, 1, 'a', '2024-03-31 02:30'), (2, 1, 'A', '2024-03-31 03:30');
INSERT INTO kept (i) SELECT generate_series(3, 2000);
ANALYZE probes, kept;

-- An index that is not unique, or is partial, proves nothing.
CREATE INDEX ON kept USING dash (i);
CREATE UNIQUE INDEX ON kept USING dash (j) WHERE i > 1;
SELECT * FROM joins('kept', 'k.i = p.i');
SELECT * FROM joins('kept', 'k.j = p.i');

-- Several columns must all be equated, with anything.
CREATE UNIQUE INDEX ON kept USING dash (j, t);
SELECT * FROM joins('kept', 'k.j = p.i');
SELECT * FROM joins('kept', 'k.j = p.i AND k.t = p.t');
SELECT * FROM joins('kept', 'k.j = 1 AND k.t = p.t');

-- One column, of another type than the probe; and an expression.
CREATE UNIQUE INDEX kept_i ON kept USING dash (i);
CREATE UNIQUE INDEX ON kept USING dash (md5(t));
SELECT * FROM joins('kept', 'k.i = p.i');
SELECT * FROM joins('kept', 'md5(k.t) = md5(p.t)');
SELECT * FROM joins('kept', 'k.i <= p.i + 1');

-- An inner join stops too, and the index is searched for nothing but equality.
DROP INDEX kept_i_idx;
EXPLAIN (VERBOSE, COSTS OFF) SELECT k.j FROM probes p JOIN kept k ON k.i = p.i;
SELECT scans('SELECT k.j FROM probes p, kept k WHERE k.i < 2 ORDER BY k.i');

-- A cached plan does not outlive the index.
PREPARE counted AS SELECT count(*) FROM probes p LEFT JOIN kept k ON k.i = p.i;
EXECUTE counted;
DROP INDEX kept_i;
INSERT INTO kept (i) VALUES (1);
EXECUTE counted;

-- A coarser equality than the index's may match twice: that of a collation,
CREATE UNIQUE INDEX ON kept USING dash (t);
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
SELECT * FROM joins('kept', 'k.t = p.t');
SELECT * FROM joins('kept', 'k.t = p.t COLLATE caseless');

-- or of a time zone whose clocks go forward,
CREATE UNIQUE INDEX ON kept USING dash (local);
SET timezone = 'Europe/Berlin';
SELECT * FROM joins('kept', 'k.local = p.local');
SELECT * FROM joins('kept', 'k.local = p.zoned');
SELECT * FROM joins('kept', 'k.local = p.local AND p.zoned = k.local');
RESET timezone;

-- or the type's own, where the index has a finer one.
CREATE FUNCTION same_digits(a numeric, b numeric) RETURNS bool IMMUTABLE STRICT RETURN a::text = b::text;
CREATE OPERATOR === (function = same_digits, leftarg = numeric, rightarg = numeric);
CREATE OPERATOR CLASS digits_ops FOR TYPE numeric USING dash AS OPERATOR 3 ===, FUNCTION 1 hash_numeric(numeric);
CREATE TABLE amounts AS SELECT unnest('{1.0, 1.00}'::numeric[]) AS n;
CREATE UNIQUE INDEX ON amounts USING dash (n digits_ops);
SELECT * FROM joins('amounts', 'k.n = p.i');

-- A parent's index does not cover its children.
CREATE TABLE heirs () INHERITS (kept);
INSERT INTO heirs (t) VALUES ('a');
SELECT * FROM joins('kept', 'k.t = p.t');
SELECT * FROM joins('ONLY kept', 'k.t = p.t');
