-- Adding an attribute to a composite type rebuilds no index, and must lose no row.
\i sql/include/prologue.sql

CREATE TYPE part AS (id int);
CREATE TYPE kit AS (label text, parts part[]);
CREATE TABLE kits (p part, k kit);
INSERT INTO kits SELECT ROW(i)::part, ROW('kit', ARRAY[ROW(i)::part, NULL])::kit
FROM generate_series(1, 100) i;
CREATE UNIQUE INDEX kits_p ON kits USING dash (p);
CREATE INDEX kits_k ON kits USING dash (k);

ALTER TYPE part ADD ATTRIBUTE note text;
INSERT INTO kits VALUES ('(7,new)', ('kit', ARRAY['(7,new)'::part, NULL]));

SELECT probe, agreed_rows(format('SELECT p FROM kits WHERE p = %L::part', probe)) AS alone,
       agreed_rows(format('SELECT p FROM kits WHERE k = %L::kit',
                          ('kit', ARRAY[probe, NULL])::kit)) AS nested
FROM unnest('{"(7,)", "(7,new)", "(7,other)"}'::part[]) WITH ORDINALITY t(id, note),
     LATERAL (SELECT ROW(id, note)::part AS probe OFFSET 0) p;
INSERT INTO kits (p) VALUES ('(7,)');
SELECT keys, dash_verify('kits_p'), dash_verify('kits_k') FROM dash_index_stats('kits_k');
