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
