# An index that nobody searches costs no memory, however it got its rows.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main', conf => "enable_seqscan = off\nlog_statement = none");

# The indexes that have a pool, or are to get one.
sub costly
{
	return $node->sql(<<~'SQL');
		SELECT string_agg(index::text, ' ' ORDER BY index::text) FROM dash_indexes
		WHERE state <> 'ready' OR location IS NOT NULL OR pool_bytes > 0
		SQL
}

$node->sql(<<~'SQL');
	CREATE TABLE days (day int, k int) PARTITION BY LIST (day);
	SELECT format('CREATE TABLE day_%s PARTITION OF days FOR VALUES IN (%1$s)', n)
	FROM generate_series(1, 20) n \gexec
	INSERT INTO days SELECT day, k FROM generate_series(1, 20) day, generate_series(1, 3000) k;
	CREATE INDEX ON days USING dash (k);
	SQL
is(costly(), '', 'builds of a few thousand rows make no pool');
$node->sql('INSERT INTO days SELECT 20, generate_series(3001, 60000)');
is(costly(), '', 'nor do inserts');
$node->sql('REINDEX TABLE day_20');
is(costly(), 'day_20_k_idx', 'a large build does');

for my $event (qw(restart crash))
{
	$node->$event;
	is($node->sql('SELECT count(*) FROM days WHERE k = 7'), 20, "$event: every partition answers");
	is(costly(), '', "$event: and one lookup in each loads nothing");

	$node->sql('SELECT count(*) FROM day_3 WHERE k = 7;' x 100);
	$node->wait_for(q{SELECT state = 'ready' FROM dash_indexes WHERE index = 'day_3_k_idx'::regclass});
	is(costly(), 'day_3_k_idx', "$event: the one that is queried gets its pool");
	is($node->sql('SELECT used_bytes FROM dash_memory'), $node->index_info('day_3_k_idx', 'pool_bytes'),
		"$event: and no other takes memory");
}

# What short sessions search adds up.
for (1 .. 100)
{
	$node->sql('SELECT count(*) FROM day_20 WHERE k = 7');
	last if costly() =~ /day_20/;
}
is(costly(), 'day_20_k_idx day_3_k_idx', 'a connection for each query brings a pool too');

done_testing();
