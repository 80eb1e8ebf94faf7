-- Adding an attribute to a composite type must lose no row of an index on ranges of it.
\i sql/include/prologue.sql

CREATE TYPE release AS (major int);
CREATE TYPE span AS RANGE (subtype = release, multirange_type_name = spans);
CREATE TABLE support (one span, many spans, list span[]);
INSERT INTO support SELECT s, spans(s), ARRAY[s]
FROM (SELECT span(ROW(i)::release, ROW(i + 1)::release) FROM generate_series(1, 100) i
      UNION ALL VALUES ('empty'::span), ('(,)'), ('["(7)",)'), ('(,"(7)"]')) t (s);
CREATE UNIQUE INDEX support_one ON support USING dash (one);
CREATE INDEX support_many ON support USING dash (many);
CREATE INDEX support_list ON support USING dash (list);

ALTER TYPE release ADD ATTRIBUTE minor int;

SELECT s, agreed_rows(format('SELECT one FROM support WHERE one = %L', s)),
       agreed_rows(format('SELECT one FROM support WHERE many = %L', spans(s))),
       agreed_rows(format('SELECT one FROM support WHERE list = %L', ARRAY[s]))
FROM (VALUES ('["(7,)","(8,)")'::span), ('["(7,)","(8,)"]'), ('["(7,1)","(8,)")'),
             ('empty'), ('(,)'), ('["(7,)",)'), ('(,"(7,)"]')) t (s);
INSERT INTO support (one) VALUES ('["(7,)","(8,)")');
SELECT keys, dash_verify('support_one'), dash_verify('support_many'), dash_verify('support_list')
FROM dash_index_stats('support_many');
