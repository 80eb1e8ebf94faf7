-- A date, a timestamp or a timestamptz can be looked up by any of the three types.
\i sql/include/prologue.sql

-- The ends of each range, and the hours around some changes of the clocks: São Paulo
-- skipped a midnight, Apia a whole day, and Havana had a midnight twice.
SET timezone = 'UTC';
CREATE TABLE moments AS
    SELECT day + make_interval(mins => 30 * step) AS local
    FROM unnest('{2018-11-04, 2011-12-30, 2011-12-31, 2019-11-03, 2019-03-10, 1883-11-18}'::timestamp[]) day,
         generate_series(-8, 24) step
    UNION
    SELECT unnest('{infinity, -infinity, 4714-11-24 BC, 4714-11-25 BC, 1999-12-31 23:59:59.999999,
                    1999-12-31, 294276-12-31, 294276-12-31 23:59:59.999999}'::timestamp[]);
CREATE TABLE dates AS
    SELECT local::date AS k FROM moments UNION VALUES ('294277-01-01'::date), ('5874897-12-31');
CREATE TABLE locals AS SELECT local AS k FROM moments;
CREATE TABLE instants AS SELECT local::timestamptz AS k FROM moments;
CREATE INDEX ON dates USING dash (k) WITH (:layout);
CREATE INDEX ON locals USING dash (k) WITH (:layout);
CREATE INDEX ON instants USING dash (k) WITH (:layout);
VACUUM ANALYZE dates, locals, instants;

-- The matches of each pair of types, one value at a time and as a list.
CREATE FUNCTION matches(zone text) RETURNS text LANGUAGE plpgsql SET timezone = 'UTC' AS $$
BEGIN
    PERFORM set_config('timezone', zone, true);
    RETURN string_agg(format('%s/%s',
        agreed_rows(format('SELECT c.k FROM %s p, LATERAL (SELECT k FROM %s WHERE k = p.k OFFSET 0) c', p, c)),
        agreed_rows(format('SELECT k FROM %s WHERE k = ANY (ARRAY(TABLE %s))', c, p))), ' ' ORDER BY c, p)
    FROM unnest('{dates, instants, locals}'::text[]) c, unnest('{dates, instants, locals}'::text[]) p
    WHERE c <> p;
END $$;
SELECT zone, matches(zone)
FROM unnest('{UTC, America/Sao_Paulo, Pacific/Apia, America/Havana, America/New_York,
              Asia/Kolkata, FAR+48, FAR-48}'::text[]) zone;

-- The time zone is the one in force when the query runs.
SET enable_seqscan = off;
SET datestyle = iso;
PREPARE by_instant AS SELECT k FROM locals WHERE k = timestamptz '2019-03-10 07:30+00' ORDER BY k::text;
EXECUTE by_instant;
SET timezone = 'America/New_York';
EXECUTE by_instant;
SELECT scans('SELECT * FROM dates WHERE current_date - interval ''1 day'' = k') ~ 'dates_k_idx';

-- In a key of several columns, and beside a condition of the column's own type.
CREATE TABLE visits AS SELECT k AS day, 'home' AS page FROM dates;
CREATE INDEX ON visits USING dash (day, page) WITH (:layout);
SELECT agreed_rows($$SELECT * FROM visits WHERE day = timestamp '2019-03-10' AND page = 'home'$$),
       agreed_rows($$SELECT * FROM visits WHERE day = timestamp '2019-03-10 00:01' AND page = 'home'$$),
       agreed_rows($$SELECT * FROM visits WHERE day = ANY ('{2019-03-10, 2019-03-09}'::timestamptz[])
                       AND day IN ('2019-03-09', '2019-11-03') AND page = 'home'$$);
