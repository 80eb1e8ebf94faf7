\echo Use "CREATE EXTENSION dash" to load this file. \quit

CREATE FUNCTION dash_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE C;

CREATE ACCESS METHOD dash TYPE INDEX HANDLER dash_handler;
COMMENT ON ACCESS METHOD dash IS 'Dash hash table index access method';

-- Operator classes are copies of the hash method's, under the same names.

-- The members of a hash operator family, as items of a dash class or family.
CREATE FUNCTION dash_family_members(family oid, OUT left_type oid, OUT right_type oid, OUT item text)
RETURNS SETOF record LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
	SELECT amoplefttype, amoprighttype, format('OPERATOR 3 %s', amopopr::regoperator)
	FROM pg_amop WHERE amopfamily = family
	UNION ALL
	SELECT amproclefttype, amprocrighttype,
		format('FUNCTION %s (%s, %s) %s', amprocnum, amproclefttype::regtype,
			amprocrighttype::regtype, amproc::regprocedure)
	FROM pg_amproc WHERE amprocfamily = family AND amprocnum <= 2
$$;

-- Copy what dash does not have yet of a hash operator family and its classes.
CREATE FUNCTION dash_copy_family(family oid) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	dash_am oid := (SELECT oid FROM pg_am WHERE amname = 'dash');
	source pg_opfamily := (SELECT f FROM pg_opfamily f WHERE oid = family);
	family_name text := format('%s.%I', source.opfnamespace::regnamespace, source.opfname);
	copy oid;
	class pg_opclass;
	items text;
BEGIN
	LOOP
		SELECT oid INTO copy FROM pg_opfamily
		WHERE (opfmethod, opfnamespace, opfname) = (dash_am, source.opfnamespace, source.opfname);
		EXIT WHEN FOUND;
		EXECUTE format('CREATE OPERATOR FAMILY %s USING dash', family_name);
	END LOOP;

	FOR class IN
		SELECT * FROM pg_opclass c WHERE opcfamily = family AND NOT EXISTS (
			SELECT FROM pg_opclass d
			WHERE (d.opcmethod, d.opcnamespace, d.opcname) = (dash_am, c.opcnamespace, c.opcname))
		ORDER BY opcdefault DESC, opcname
	LOOP
		-- Of two classes for one type, the second has no members of its own.
		SELECT string_agg(item, ', ') INTO items
		FROM (SELECT * FROM @extschema@.dash_family_members(family)
			EXCEPT SELECT * FROM @extschema@.dash_family_members(copy)) missing
		WHERE left_type = class.opcintype AND right_type = class.opcintype;

		EXECUTE format('CREATE OPERATOR CLASS %s.%I %s FOR TYPE %s USING dash FAMILY %s AS %s',
			class.opcnamespace::regnamespace, class.opcname,
			CASE WHEN class.opcdefault THEN 'DEFAULT' END, class.opcintype::regtype, family_name,
			coalesce(items, format('STORAGE %s', class.opcintype::regtype)));
	END LOOP;

	SELECT string_agg(item, ', ') INTO items
	FROM (SELECT * FROM @extschema@.dash_family_members(family)
		EXCEPT SELECT * FROM @extschema@.dash_family_members(copy)) missing;
	IF items IS NOT NULL THEN
		EXECUTE format('ALTER OPERATOR FAMILY %s USING dash ADD %s', family_name, items);
	END IF;
END
$$;

SELECT dash_copy_family(f.oid)
FROM pg_catalog.pg_opfamily f JOIN pg_catalog.pg_am a ON a.oid = f.opfmethod
WHERE a.amname = 'hash' AND f.oid < 16384::pg_catalog.oid; -- the built-in ones

CREATE FUNCTION dash_add_type(type regtype) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	hash_am oid := (SELECT oid FROM pg_am WHERE amname = 'hash');
	base pg_type := (SELECT t FROM pg_type t WHERE oid = type);
BEGIN
	WHILE base.typtype = 'd' LOOP
		SELECT * INTO base FROM pg_type WHERE oid = base.typbasetype;
	END LOOP;

	PERFORM @extschema@.dash_copy_family(opcfamily)
	FROM (SELECT DISTINCT opcfamily FROM pg_opclass
		WHERE opcmethod = hash_am AND opcintype = base.oid) families;

	-- Enums, records, ranges and arrays have generic classes.
	IF FOUND OR base.typtype <> 'b' OR base.typsubscript = 'array_subscript_handler'::regproc THEN
		RETURN;
	END IF;

	-- Some types borrow the class of one that they can be relabelled as.
	PERFORM @extschema@.dash_copy_family(opcfamily)
	FROM pg_opclass JOIN pg_cast ON casttarget = opcintype
	WHERE opcmethod = hash_am AND opcdefault
		AND castsource = base.oid AND castmethod = 'b' AND castcontext = 'i';
	IF NOT FOUND THEN
		RAISE undefined_object USING
			MESSAGE = format('data type %s has no operator class for access method "hash"', type),
			HINT = 'Define a hash operator class for it, or index an expression of another type.';
	END IF;
END
$$;
COMMENT ON FUNCTION dash_add_type(regtype) IS 'make a type with a hash operator class indexable by dash';

-- Inspection

CREATE FUNCTION dash_index_stats(index regclass,
	OUT entries bigint, OUT keys bigint, OUT segments bigint, OUT load_factor float8,
	OUT pool_bytes bigint, OUT persistent_memory boolean, OUT stashed_keys bigint,
	OUT directory_entries bigint, OUT scheme text, OUT key_format text)
AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION dash_index_stats(regclass) IS 'size and contents of a dash index';

CREATE FUNCTION dash_verify(index regclass) RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION dash_verify(regclass) IS 'check a dash index, and compare it with its table';

CREATE FUNCTION dash_index_status(index regclass,
	OUT state text, OUT pool_path text, OUT pool_bytes bigint,
	OUT last_rebuild_reason text, OUT last_rebuild_time timestamptz)
AS 'MODULE_PATHNAME' LANGUAGE C STRICT;

CREATE VIEW dash_indexes AS
SELECT i.index, i."table", s.*
FROM (
	SELECT c.oid::pg_catalog.regclass AS index, x.indrelid::pg_catalog.regclass AS "table"
	FROM pg_catalog.pg_class c
		JOIN pg_catalog.pg_index x ON x.indexrelid = c.oid
		JOIN pg_catalog.pg_am a ON a.oid = c.relam
	WHERE a.amname = 'dash' AND c.relkind = 'i'
		AND NOT pg_catalog.pg_is_other_temp_schema(c.relnamespace)
) i, dash_index_status(i.index) s
WHERE s.state IS NOT NULL;
COMMENT ON VIEW dash_indexes IS 'the state of the pool of each dash index';

REVOKE ALL ON FUNCTION dash_family_members(oid), dash_copy_family(oid), dash_add_type(regtype),
	dash_index_stats(regclass), dash_verify(regclass), dash_index_status(regclass) FROM PUBLIC;
GRANT EXECUTE ON FUNCTION dash_index_stats(regclass), dash_index_status(regclass)
	TO pg_stat_scan_tables;
GRANT SELECT ON dash_indexes TO pg_stat_scan_tables;
