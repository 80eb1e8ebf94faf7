\echo Use "ALTER EXTENSION dash UPDATE" to load this file. \quit

-- dash_index_details() with one more column.  That function stays, for those who call it.
CREATE FUNCTION dash_index_report(index regclass,
	OUT state text, OUT pool_path text, OUT pool_bytes bigint,
	OUT last_rebuild_reason text, OUT last_rebuild_time timestamptz,
	OUT location text, OUT load_progress float8, OUT reindex_advised boolean)
AS 'MODULE_PATHNAME', 'dash_index_details' LANGUAGE C STRICT;

-- Whatever the default privileges of the role that runs this.
GRANT EXECUTE ON FUNCTION dash_index_report(regclass) TO PUBLIC;

CREATE OR REPLACE VIEW dash_indexes AS
SELECT i.index, i."table", s.*
FROM (
	SELECT c.oid::pg_catalog.regclass AS index, x.indrelid::pg_catalog.regclass AS "table"
	FROM pg_catalog.pg_class c
		JOIN pg_catalog.pg_index x ON x.indexrelid = c.oid
		JOIN pg_catalog.pg_am a ON a.oid = c.relam
	WHERE a.amname = 'dash' AND c.relkind = 'i'
		AND NOT pg_catalog.pg_is_other_temp_schema(c.relnamespace)
) i, dash_index_report(i.index) s
WHERE s.state IS NOT NULL;

COMMENT ON VIEW dash_memory IS 'the memory that the pools of all databases take';
