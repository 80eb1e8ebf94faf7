\set ECHO none
-- Compare a statement that reads ahead with the same one when it does not.
SET dash.min_read_ahead_table_size = 0;

-- Runs a statement twice, and undoes it.  "outcome" has its error if any, its calls of nextval(),
-- how many rows each scan returned, and then its rows in order, or those of the table that it
-- changed.  "ahead" has the rows that each node read ahead.
CREATE SEQUENCE calls;
CREATE FUNCTION run(query text, enabled bool, OUT outcome text, OUT ahead jsonb) LANGUAGE plpgsql AS $$
DECLARE
    changed text := substring(query FROM '^(?:INSERT INTO|UPDATE|DELETE FROM) (\w+)');
    plan jsonb;
    result text;
BEGIN
    PERFORM set_config('dash.enable_read_ahead', enabled::text, true), setval('calls', 1);
    BEGIN
        EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, FORMAT JSON) ' || query INTO plan;
        RAISE 'undo';
    EXCEPTION WHEN OTHERS THEN
        outcome := concat(SQLERRM, currval('calls'),
                          jsonb_path_query_array(plan, 'strict $.** ? (exists (@."Alias"))."Actual Rows"'));
    END;
    ahead := jsonb_path_query_array(plan, 'strict $.** ? (exists (@."Rows Read Ahead"))."Rows Read Ahead"');
    BEGIN
        EXECUTE CASE WHEN changed IS NULL THEN format('SELECT array_agg(q) FROM (%s) q', query)
                     ELSE format('%s; SELECT sum(hashtext(q::text)) FROM %s q', query, changed) END
            INTO result;
        RAISE 'undo';
    EXCEPTION WHEN OTHERS THEN
        outcome := concat(outcome, result, SQLERRM);
    END;
    RESET dash.enable_read_ahead;
END $$;

-- The rows that each node read ahead, or the start of the error, or how the outcomes differ.
CREATE FUNCTION ahead(query text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN a.outcome = b.outcome THEN coalesce(a.ahead::text, left(a.outcome, 20))
                ELSE format('differs: %s, not %s', left(a.outcome, 200), left(b.outcome, 200)) END
    FROM run(query, true) a, run(query, false) b
$$;
\set ECHO all
