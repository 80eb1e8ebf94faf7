-- Where no dash index is involved, the library changes nothing.
\i sql/include/prologue.sql

CREATE DOMAIN dashboard AS json;
CREATE DOMAIN dash AS json;
CREATE TABLE screens (id int PRIMARY KEY, layout dashboard, mark dash);
CREATE INDEX ON screens (layout);
CREATE INDEX ON screens (mark);
CREATE INDEX ON screens USING dash (layout);

CREATE MATERIALIZED VIEW totals AS SELECT 1 AS total;
REFRESH MATERIALIZED VIEW CONCURRENTLY totals;

-- An upsert opens its indexes after the statement's triggers, whatever their method.
CREATE FUNCTION reindex() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    REINDEX TABLE screens;
    RETURN NULL;
END $$;
CREATE TRIGGER reindex BEFORE INSERT ON screens EXECUTE FUNCTION reindex();
INSERT INTO screens VALUES (1), (1) ON CONFLICT DO NOTHING RETURNING id;
CREATE UNIQUE INDEX ON screens USING dash (id);
INSERT INTO screens VALUES (1), (2) ON CONFLICT DO NOTHING RETURNING id;
WITH unread AS (INSERT INTO screens VALUES (2), (3) ON CONFLICT DO NOTHING) SELECT 1;
INSERT INTO screens SELECT 4 WHERE false ON CONFLICT DO NOTHING;
SELECT count(*) FROM screens;
