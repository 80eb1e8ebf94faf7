# A restore may create a unique dash index before the btree that a foreign key needs.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashNode;

my $old = DashNode->create('old');
my $new = DashNode->create('new', start => 0);
my $dump = PostgreSQL::Test::Utils::tempdir . '/dump';
my $bindir = $old->config_data('--bindir');
my $state = <<~'SQL';
	SELECT conname, conindid::regclass FROM pg_constraint WHERE contype = 'f' ORDER BY 1;
	SELECT index FROM dash_indexes WHERE state <> 'invalid' ORDER BY index::text;
	SQL
my $wanted = "children_code_fkey|z_code\nchildren_id_fkey|parents_pkey\na_code\na_id";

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

$old->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'postgres' ], 'dump');
$old->command_ok([ qw(pg_restore --exit-on-error --jobs=2 --dbname=restored), $dump ], 'restore');
is($old->sql($state, db => 'restored'), $wanted, 'the restore has the keys and the indexes');
$old->sql('DROP DATABASE restored');
$old->stop;

# pg_upgrade leaves scripts in its working directory.
chdir $new->basedir or die "could not enter the node's directory: $!";
command_ok(
	[   'pg_upgrade', '--no-sync', '--socketdir', $new->host,
		'--old-bindir', $bindir, '--old-datadir', $old->data_dir, '--old-port', $old->port,
		'--new-bindir', $bindir, '--new-datadir', $new->data_dir, '--new-port', $new->port
	],
	'pg_upgrade runs');
chdir $PostgreSQL::Test::Utils::tmp_check or die "could not leave the node's directory: $!";
$new->start;
is($new->sql($state), $wanted, 'so has the upgraded cluster');

# The operators that version 1.1 adds to three families are carried over too.
is($new->sql(<<~'SQL'), 6, 'with the operators for dates and times');
	SELECT count(*) FROM pg_amop JOIN pg_am a ON a.oid = amopmethod
	WHERE amname = 'dash' AND amoplefttype <> amoprighttype AND amoplefttype::regtype::text ~ 'date|time'
	SQL

done_testing();
