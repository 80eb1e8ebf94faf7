-- Keys that the index holds exactly are returned without a visit to the heap.
\i sql/include/prologue.sql

CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE DOMAIN serial_number AS int8;

-- Which types can be returned, by default and with store_keys.  Those whose
-- equal values can differ, as 1.0 and 1.00 do, never can.
CREATE FUNCTION returnable(type text, store_keys bool) RETURNS bool LANGUAGE plpgsql AS $$
DECLARE
    result bool;
BEGIN
    EXECUTE format('CREATE TEMP TABLE t (k %s)', type);
    EXECUTE format('CREATE INDEX t_idx ON t USING dash (k) WITH (store_keys = %s)', store_keys::text);
    result := pg_index_column_has_property('t_idx', 1, 'returnable');
    DROP TABLE t;
    RETURN result;
END $$;
SELECT returnable(type, false) AS plain, returnable(type, true) AS stored, string_agg(type, ' ' ORDER BY n)
FROM unnest('{bool, int2, int4, int8, oid, date, time, timestamp, timestamptz, mood, serial_number,
              text, varchar, bytea, uuid,
              float4, float8, numeric, bpchar, interval, jsonb, numeric[]}'::text[]) WITH ORDINALITY u (type, n)
GROUP BY 1, 2 ORDER BY min(n);

CREATE TEMP TABLE readings (id int8, taken date, small int2);
INSERT INTO readings SELECT i, '2000-01-01'::date - i, -i FROM generate_series(1, 2000) i;
CREATE INDEX ON readings USING dash (id);
CREATE INDEX ON readings USING dash (taken);
CREATE INDEX ON readings USING dash (small);
VACUUM ANALYZE readings;

-- The only page read is the visibility map, by the index and by the executor.
\set spread 'SELECT count(id) FROM readings WHERE id = ANY (ARRAY(SELECT generate_series(0, 2000, 100)))'
SELECT scans(:'spread'), pages_read('readings', :'spread');
:spread;

-- The value has the column's type, not the probe's.
SELECT id, id - 1 FROM readings WHERE id = 7::int2;
SELECT small, small * 2::int2 FROM readings WHERE small IN (-7::int8, 70000::int8);
SELECT taken - '2000-01-01' FROM readings WHERE taken = '1999-12-30';

-- A page that is not all-visible is visited.
DELETE FROM readings WHERE id = 7;
SELECT agreed_rows('SELECT id FROM readings WHERE id IN (7, 8)');

-- Once vacuumed, the row's TID goes to another key on an all-visible page.
VACUUM (INDEX_CLEANUP ON) readings;
UPDATE readings SET id = -8 WHERE id = 8 RETURNING ctid;
VACUUM (INDEX_CLEANUP ON) readings;
SELECT agreed_rows('SELECT id FROM readings WHERE id IN (6, 7, 8, -8)');

-- A dead row's entry that VACUUM left alone is not returned either.
DELETE FROM readings WHERE id = 9;
VACUUM (INDEX_CLEANUP OFF) readings;
SELECT agreed_rows('SELECT id FROM readings WHERE id = 9');
