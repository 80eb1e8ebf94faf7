# A dump carries the indexes, their options, and the classes that dash_add_type made.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashItems;
use DashNode;

my $node = DashNode->create('main');
my $directory = PostgreSQL::Test::Utils::tempdir;
my $definitions = "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1";
my $lookup = "SET enable_seqscan = off; SELECT name FROM people WHERE name = 'NAME 7'";

create_items($node, 2000);
$node->sql(<<~'SQL');
	CREATE EXTENSION citext;
	CREATE EXTENSION hstore;
	SELECT dash_add_type('citext'), dash_add_type('hstore');
	CREATE TABLE people AS
		SELECT ('Name ' || n)::citext AS name, hstore('n', n::text) AS tags
		FROM generate_series(1, 500) n;
	CREATE UNIQUE INDEX people_name ON people USING dash (name);
	CREATE INDEX people_tags ON people USING dash (tags) WITH (stash_buckets = 4, fillfactor = 50);
	SQL

# For each format, the command that restores it.
my %restorers = (
	plain => [qw(psql -X -v ON_ERROR_STOP=1 --file)],
	custom => [qw(pg_restore --exit-on-error --jobs=2)]);

for my $format (sort keys %restorers)
{
	my $dump = "$directory/$format";

	$node->command_ok([ 'pg_dump', "--format=$format", "--file=$dump", 'postgres' ],
		"$format: dump");
	$node->sql("CREATE DATABASE $format");
	$node->command_ok([ @{ $restorers{$format} }, $dump, "--dbname=$format" ], "$format: restore");

	is($node->sql($definitions, db => $format), $node->sql($definitions), "$format: same indexes");
	items_are_sound($node, $format, db => $format);
	$node->index_is_sound($_, $format, db => $format) for qw(people_name people_tags);
	is($node->sql($lookup, db => $format), 'Name 7', "$format: citext keeps its own equality");
	is($node->error_of('CREATE INDEX ON people USING dash (name)', db => $format),
		'', "$format: the type can still be indexed");
}

done_testing();
