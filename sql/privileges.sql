-- Who may inspect an index, and as whom its expressions run.
\i sql/include/prologue.sql

CREATE ROLE regress_dash_owner;
CREATE ROLE regress_dash_reader;
CREATE ROLE regress_dash_monitor IN ROLE pg_stat_scan_tables;
GRANT ALL ON SCHEMA scratch TO PUBLIC;

-- An ordinary user can make and use an index.
SET ROLE regress_dash_owner;
CREATE FUNCTION as_owner(k int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    ASSERT current_user = 'regress_dash_owner', 'the expression ran as ' || current_user;
    RETURN k;
END $$;
CREATE TABLE secrets (k int, code text);
INSERT INTO secrets VALUES (1, 'a'), (2, 'b');
CREATE INDEX secrets_k ON secrets USING dash (as_owner(k));
CREATE UNIQUE INDEX secrets_code ON secrets USING dash (code);
SELECT agreed_rows('SELECT * FROM secrets WHERE as_owner(k) = 1');

-- The owner may inspect it, but adding a type takes a superuser.
SELECT dash_verify('secrets_k');
SELECT entries FROM dash_index_stats('secrets_k');
SELECT dash_add_type('int4');

SET ROLE regress_dash_monitor;
SELECT entries FROM dash_index_stats('secrets_k');
SELECT index, state FROM dash_indexes ORDER BY index::text;
SELECT dash_verify('secrets_k');

SET ROLE regress_dash_reader;
SELECT pool_path FROM dash_indexes;

-- A grant is enough, and whoever calls, the expression runs as the table's owner.
RESET ROLE;
GRANT EXECUTE ON FUNCTION dash_verify TO regress_dash_reader;
SELECT dash_verify('secrets_k');
REINDEX INDEX secrets_k;
SET ROLE regress_dash_reader;
SELECT dash_verify('secrets_k');
SELECT current_user;

-- A conflict does not show the key to a user who may not read it.
SET ROLE regress_dash_owner;
DROP INDEX secrets_k;
GRANT INSERT ON secrets TO regress_dash_reader;
SET ROLE regress_dash_reader;
INSERT INTO secrets VALUES (3, 'a');

-- Row security filters what the index finds.
SET ROLE regress_dash_owner;
GRANT SELECT ON secrets TO regress_dash_reader;
ALTER TABLE secrets ENABLE ROW LEVEL SECURITY;
CREATE POLICY first_only ON secrets USING (k = 1);
SET ROLE regress_dash_reader;
SELECT agreed_rows($$SELECT * FROM secrets WHERE code IN ('a', 'b')$$);
INSERT INTO secrets VALUES (1, 'b');

RESET ROLE;
DROP OWNED BY regress_dash_owner, regress_dash_reader;
DROP ROLE regress_dash_owner, regress_dash_reader, regress_dash_monitor;
