-- Every type of the hash method follows its own equality, at awkward values too.
\i sql/include/prologue.sql

-- The two methods have the same classes and operators, but for dates and times, and ours are valid.
CREATE VIEW classes AS
    SELECT amname, opcname, opcintype, opcdefault, opfname, c.oid
    FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod JOIN pg_opfamily f ON f.oid = opcfamily
    WHERE amname IN ('hash', 'dash');
SELECT opcname FROM classes GROUP BY opcname, opcintype, opcdefault, opfname HAVING count(*) <> 2;
SELECT amopopr::regoperator FROM pg_amop JOIN pg_am a ON a.oid = amopmethod
GROUP BY amopopr HAVING bool_or(amname = 'hash') <> bool_or(amname = 'dash')
ORDER BY amopopr::regoperator::text;
SELECT count(*) > 40, bool_and(amvalidate(oid)) FROM classes WHERE amname = 'dash';

-- Each result says, for each sample, how many of the samples are equal to it.
SELECT equal_samples('bool', '{t, f}');
SELECT equal_samples('"char"', ARRAY['', 'a', 'A', '\177', '\200', '\377']);
SELECT equal_samples('int2', '{0, 1, -1, 32767, -32768}');
SELECT equal_samples('int4', '{0, 1, -1, 65536, 2147483647, -2147483648}');
SELECT equal_samples('int8', '{0, -1, 4294967295, 4294967297, 9223372036854775807, -9223372036854775808}');
SELECT equal_samples('oid', '{0, 1, 2147483648, 4294967295}');
SELECT equal_samples('regclass', '{pg_class, pg_am}');
SELECT equal_samples('xid', '{0, 3, 2147483648, 4294967295}');
SELECT equal_samples('xid8', '{0, 3, 4294967299, 18446744073709551615}');
SELECT equal_samples('cid', '{0, 1, 4294967295}');
SELECT equal_samples('tid', ARRAY['(0,0)', '(0,1)', '(1,0)', '(4294967295,65535)']);
SELECT equal_samples('pg_lsn', '{0/0, 1/1, 0/1, FFFFFFFF/FFFFFFFF}');

SELECT equal_samples('float4', '{0, -0, NaN, -NaN, Infinity, -Infinity, 1e-45, 3.4e38, 0.1}');
SELECT equal_samples('float8', '{0, -0, NaN, -NaN, Infinity, -Infinity, 5e-324, 1.7e308, 0.1}');
SELECT equal_samples('numeric', '{1, 1.0, 1.00, -1, 0, -0.00, NaN, Infinity, -Infinity, 1e1000, 1e-1000}');

SELECT equal_samples('date', '{2000-01-01, 1999-12-31, infinity, -infinity, 4714-11-24 BC, 5874897-12-31}');
SELECT equal_samples('time', '{00:00, 24:00, 23:59:59.999999}');
SELECT equal_samples('timetz', '{12:00+00, 13:00+01, 12:00+01, 24:00-15:59}');
SELECT equal_samples('timestamp', '{2000-01-01, 1999-12-31 23:59:59.999999, infinity, -infinity}');
SELECT equal_samples('timestamptz', '{2000-01-01 12:00+00, 2000-01-01 13:00+01, infinity, -infinity}');
SELECT equal_samples('interval', '{1 mon, 30 days, 720 hours, 0, 1 day -24 hours, -178000000 years}');

\set strings '''{"", " ", a, "a ", A, é, "a,b", 日本語}'''
SELECT equal_samples('text', :strings);
SELECT equal_samples('text', :strings, 'text_pattern_ops');
SELECT equal_samples('text COLLATE "POSIX"', :strings);
SELECT equal_samples('varchar', :strings);
SELECT equal_samples('varchar(10)', :strings, 'varchar_ops');
SELECT equal_samples('varchar', :strings, 'varchar_pattern_ops');
SELECT equal_samples('name', :strings || ARRAY[repeat('n', 63), repeat('n', 64)]);
SELECT equal_samples('bpchar', :strings);
SELECT equal_samples('char(5)', :strings);
SELECT equal_samples('bpchar', :strings, 'bpchar_pattern_ops');
SELECT equal_samples('bytea', ARRAY['', '\x00', '\x0000', '\x0001', '\xff']);

SELECT equal_samples('uuid', '{00000000-0000-0000-0000-000000000000, 00000000-0000-0000-0000-000000000001,
                               10000000-0000-0000-0000-000000000000, ffffffff-ffff-ffff-ffff-ffffffffffff}');
SELECT equal_samples('inet', '{0.0.0.0, 0.0.0.0/0, ::, 192.0.2.1, 192.0.2.1/32, 192.0.2.1/24, ::ffff:192.0.2.1}');
SELECT equal_samples('cidr', '{0.0.0.0/0, ::/0, 192.0.2.0/24, 192.0.2.0/25}', 'cidr_ops');
SELECT equal_samples('macaddr', '{00:00:00:00:00:00, ff:ff:ff:ff:ff:ff, FFFF.FFFF.FFFF}');
SELECT equal_samples('macaddr8', '{00:00:00:00:00:00, 00:00:00:ff:fe:00:00:00, ff:ff:ff:ff:ff:ff:ff:ff}');
SELECT equal_samples('aclitem', '{=r/pg_monitor, =w/pg_monitor, =rw/pg_monitor, =wr/pg_monitor}');
SELECT equal_samples('oidvector', '{"", 0, 0 0, 1 2, 2 1}');
SELECT equal_samples('jsonb', ARRAY['null', '1', '1.0', '"1"', '[1]', '[]', '{}', '{"a":1,"b":2}', '{"b":2.0,"a":1}']);

SELECT equal_samples('int[]', ARRAY['{}', '{NULL}', '{0}', '{1,2}', '{{1},{2}}', '[0:1]={1,2}']);
SELECT equal_samples('numeric[]', ARRAY['{1.0}', '{1.00}', '{-1}', '{NaN}']);
SELECT equal_samples('text[]', ARRAY['{}', '{""}', '{a,b}', '{ab}', '{NULL}', '{"NULL"}']);
SELECT equal_samples('int4range', ARRAY['empty', '[1,1)', '[1,2]', '[1,3)', '(,)']);
SELECT equal_samples('numrange', ARRAY['[1.0,2]', '[1.00,2]', '[1,2)', '[1,)', '[1,Infinity)']);
SELECT equal_samples('int4multirange', ARRAY['{}', '{empty}', '{[1,2),[2,3)}', '{[1,3)}', '{[1,2),[3,4)}']);

CREATE TYPE mood AS ENUM ('sad', 'glad');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad';
SELECT equal_samples('mood', '{sad, calm, glad}');
CREATE TYPE priced AS (item text, price numeric);
SELECT equal_samples('priced', ARRAY['(a,1.0)', '(a,1.00)', '(a,)', '(,1)', '(,)']);

CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE DOMAIN amount AS numeric;
CREATE DOMAIN label AS varchar(8);
SELECT equal_samples('positive', '{1, 2, 2147483647}');
SELECT equal_samples('amount', '{1.0, 1.00, -1}');
SELECT equal_samples('label', :strings);
