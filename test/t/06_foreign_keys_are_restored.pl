# A restore may create a unique dash index before the btree that a foreign key needs.
# From PostgreSQL 18 the key may rest on either, and on a dash index alone.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashKeys;
use DashNode;

my $old = DashNode->create('old');
my $new = DashNode->create('new', start => 0);
my $dump = PostgreSQL::Test::Utils::tempdir . '/dump';
my $state = <<~'SQL';
	SELECT conname FROM pg_constraint WHERE contype = 'f' AND conname ~ '^children' ORDER BY 1;
	SELECT index FROM dash_indexes WHERE "table" = 'parents'::regclass AND state <> 'invalid' ORDER BY index::text;
	SQL
my $wanted = "children_code_fkey\nchildren_id_fkey\na_code\na_id";
my $keyed = $old->pg_version >= 18;

# A dump goes by name, and pg_upgrade keeps OIDs, which REINDEX CONCURRENTLY changes.
$old->sql(<<~'SQL');
	CREATE TABLE parents (id int PRIMARY KEY, code text);
	CREATE UNIQUE INDEX z_code ON parents (code);
	CREATE TABLE children (id int REFERENCES parents, code text REFERENCES parents (code));
	CREATE UNIQUE INDEX a_id ON parents USING dash (id);
	CREATE UNIQUE INDEX a_code ON parents USING dash (code);
	REINDEX INDEX CONCURRENTLY parents_pkey;
	REINDEX INDEX CONCURRENTLY z_code;
	CREATE DATABASE restored;
	SQL
create_keyed_tables($old) if $keyed;

$old->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'postgres' ], 'dump');
$old->command_ok([ qw(pg_restore --exit-on-error --jobs=2 --dbname=restored), $dump ], 'restore');
is($old->sql($state, db => 'restored'), $wanted, 'the restore has the keys and the indexes');
keyed_tables_work($old, 'restored', db => 'restored') if $keyed;
$old->sql('DROP DATABASE restored');
$old->stop;

$new->upgrades_from($old);
$new->start;
is($new->sql($state), $wanted, 'so has the upgraded cluster');
keyed_tables_work($new, 'upgraded') if $keyed;

# The operators that version 1.1 adds to three families are carried over too.
is($new->sql(<<~'SQL'), 6, 'with the operators for dates and times');
	SELECT count(*) FROM pg_amop JOIN pg_am a ON a.oid = amopmethod
	WHERE amname = 'dash' AND amoplefttype <> amoprighttype AND amoplefttype::regtype::text ~ 'date|time'
	SQL

done_testing();
