\echo Use "ALTER EXTENSION dash UPDATE" to load this file. \quit

-- As in a btree, a date or a timestamp can be looked up by any of the three types.
ALTER OPERATOR FAMILY pg_catalog.date_ops USING dash ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.date, pg_catalog.timestamp),
	OPERATOR 3 pg_catalog.= (pg_catalog.date, pg_catalog.timestamptz);
ALTER OPERATOR FAMILY pg_catalog.timestamp_ops USING dash ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamp, pg_catalog.date),
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamp, pg_catalog.timestamptz);
ALTER OPERATOR FAMILY pg_catalog.timestamptz_ops USING dash ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamptz, pg_catalog.date),
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamptz, pg_catalog.timestamp);

-- A foreign key of one of those types also compares its own values by the key's family.
ALTER OPERATOR FAMILY pg_catalog.date_ops USING dash ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamp, pg_catalog.timestamp),
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamptz, pg_catalog.timestamptz);
ALTER OPERATOR FAMILY pg_catalog.timestamp_ops USING dash ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.date, pg_catalog.date),
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamptz, pg_catalog.timestamptz);
ALTER OPERATOR FAMILY pg_catalog.timestamptz_ops USING dash ADD
	OPERATOR 3 pg_catalog.= (pg_catalog.date, pg_catalog.date),
	OPERATOR 3 pg_catalog.= (pg_catalog.timestamp, pg_catalog.timestamp);

-- Owners may inspect their own indexes.  These entry points tell them from roles with a grant
-- of their own, so a function that was already granted to PUBLIC must stay as it is.
DO $$
BEGIN
	IF NOT pg_catalog.has_function_privilege('public', 'dash_index_stats(regclass)', 'EXECUTE') THEN
		CREATE OR REPLACE FUNCTION dash_index_stats(index regclass,
			OUT entries bigint, OUT keys bigint, OUT segments bigint, OUT load_factor float8,
			OUT pool_bytes bigint, OUT persistent_memory boolean, OUT stashed_keys bigint,
			OUT directory_entries bigint, OUT scheme text, OUT key_format text)
		AS 'MODULE_PATHNAME', 'dash_index_stats_if_permitted' LANGUAGE C STRICT;
		GRANT EXECUTE ON FUNCTION dash_index_stats(regclass) TO PUBLIC;
	END IF;
	IF NOT pg_catalog.has_function_privilege('public', 'dash_verify(regclass)', 'EXECUTE') THEN
		CREATE OR REPLACE FUNCTION dash_verify(index regclass) RETURNS void
		AS 'MODULE_PATHNAME', 'dash_verify_if_permitted' LANGUAGE C STRICT;
		GRANT EXECUTE ON FUNCTION dash_verify(regclass) TO PUBLIC;
	END IF;
END
$$;

CREATE FUNCTION dash_prewarm(index regclass) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION dash_prewarm(regclass) IS 'load and cache the pool of a dash index';
GRANT EXECUTE ON FUNCTION dash_prewarm(regclass) TO pg_stat_scan_tables;

-- NULL unless the caller owns the index, or may call dash_index_status().
CREATE FUNCTION dash_index_details(index regclass,
	OUT state text, OUT pool_path text, OUT pool_bytes bigint,
	OUT last_rebuild_reason text, OUT last_rebuild_time timestamptz,
	OUT location text, OUT load_progress float8)
AS 'MODULE_PATHNAME' LANGUAGE C STRICT;

CREATE OR REPLACE VIEW dash_indexes AS
SELECT i.index, i."table", s.*
FROM (
	SELECT c.oid::pg_catalog.regclass AS index, x.indrelid::pg_catalog.regclass AS "table"
	FROM pg_catalog.pg_class c
		JOIN pg_catalog.pg_index x ON x.indexrelid = c.oid
		JOIN pg_catalog.pg_am a ON a.oid = c.relam
	WHERE a.amname = 'dash' AND c.relkind = 'i'
		AND NOT pg_catalog.pg_is_other_temp_schema(c.relnamespace)
) i, dash_index_details(i.index) s
WHERE s.state IS NOT NULL;
GRANT SELECT ON dash_indexes TO PUBLIC;

CREATE FUNCTION dash_memory_status(OUT used_bytes bigint, OUT limit_bytes bigint)
AS 'MODULE_PATHNAME' LANGUAGE C;

CREATE VIEW dash_memory AS SELECT * FROM dash_memory_status();
COMMENT ON VIEW dash_memory IS 'what the pools of all databases take in dash.memory_directory';
GRANT SELECT ON dash_memory TO PUBLIC;

-- Whatever the default privileges of the role that runs this.
GRANT EXECUTE ON FUNCTION dash_prewarm(regclass), dash_index_details(regclass), dash_memory_status()
	TO PUBLIC;
