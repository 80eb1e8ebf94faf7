# After most rows are deleted, VACUUM gives the space back, beside running readers.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashLoad;
use DashNode qw(wait_until);

my $node = DashNode->create('main');

# Only a large index dwarfs a pool's fixed cost.
for (
	[ 'scheme = extendible', 'bigint', 'n', 400_000 ],
	[ 'scheme = linear', 'bigint', 'n', 400_000 ],
	[ 'store_keys = on', 'text', "lpad(n::text, 200, '-')", 60_000 ])
{
	my ($options, $type, $key, $rows) = @$_;

	$node->sql(<<~"SQL");
		CREATE UNLOGGED TABLE t AS SELECT n, ($key)::$type AS k FROM generate_series(1, $rows) n;
		CREATE INDEX t_k ON t USING dash (k) WITH ($options);
		SQL
	my $pool = $node->pool_of('t_k');
	wait_until('there is no other pool', sub { pools_in_memory($node) == 1 });
	my $before = bytes_in_memory($node);

	$node->sql('DELETE FROM t WHERE n % 20 <> 0');

	# DashLoad tells by transaction IDs that its clients have begun, so these take one.
	my $readers = DashLoad->start($node, 2, [ 1, <<~"READ" ]);
		\\set first 20 * random(1, $rows / 20 - 100)
		SET enable_seqscan = off;
		SELECT pg_current_xact_id();
		SELECT 1 / (count(*) = 100)::int FROM generate_series(:first, :first + 1980, 20) n,
			LATERAL (SELECT FROM t WHERE k = (SELECT $key FROM (SELECT n.n) number) OFFSET 0) hit;
		\\sleep 2 ms
		READ
	$node->sql('VACUUM t; VACUUM t');
	is($readers->stop, '', "$options: readers missed nothing meanwhile");

	my $after = bytes_in_memory($node);
	cmp_ok($after, '<', $before / 4, "$options: $before bytes shrink to $after, under a quarter");
	cmp_ok(abs($node->index_info('t_k', 'pool_bytes') - $after),
		'<', 65_536, "$options: dash_indexes agrees with the kernel");

	$node->sql("INSERT INTO t SELECT n, $key FROM generate_series(1, $rows / 20) n");
	$node->index_is_sound('t_k', "$options: shrunk and grown again");
	is($node->pool_of('t_k'), $pool, "$options: it is still the same pool");
	$node->sql('DROP TABLE t');
}

done_testing();
