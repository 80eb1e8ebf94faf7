# A pool of hashed keys keeps only 35 bits of each hash, and 36 of each TID.  Neither ever shows.

use strict;
use warnings FATAL => 'all';

use File::Path qw(remove_tree);
use Math::BigInt;
use PostgreSQL::Test::Utils;
use Test::More;

use DashNode;
use DashStandby;

my $node = DashNode->create('main', disk => 1, conf => "enable_seqscan = off\nenable_bitmapscan = off");

sub big { return Math::BigInt->new('' . shift) }
sub low { return shift() % big(2)**64 }
sub bytes_of { return pack 'Q', shift->bstr }

# Two uuids whose hashes in this index differ only in a bit that its pool leaves out.  This runs
# dash_hash() and the hash of a uuid backward; the first test shows that the keys do collide.
sub lookalikes
{
	my ($index) = @_;
	my $file = $node->sql("CHECKPOINT; SELECT pg_relation_filepath('$index')");
	my $seed = big(unpack 'x48 Q', slurp_file($node->data_dir . "/$file"));
	my ($odd_a, $odd_b, $inverse) = map { big($_) } qw(0x9e3779b97f4a7c15 0xbb67ae8584caa73b 0x9cb4b2f8129337db);
	my $product = ($seed ^ 16) * $odd_b;
	my $state = low($seed + (low($product) ^ ($product >> 64)));

	return map {
		my $hash = low(big($_) * $inverse);
		my $swapped = big(unpack 'Q', reverse bytes_of(low(($hash ^ ($hash >> 32)) * $inverse)));
		my $word = low($swapped * $inverse) ^ $seed;
		my $uuid = bytes_of(low($word - $state * $odd_b) ^ $state) . bytes_of(low($seed * $odd_a) ^ 1);

		"'" . unpack('H*', $uuid) . "'::uuid"
	} qw(0x123456789abcdef0 0x123456789abddef0);
}

# A table whose index, NAME_k, has a pool.  Returns two keys that it confuses and does not have.
sub create_table
{
	my ($name, $index) = @_;

	$node->sql(<<~"SQL");
		CREATE TABLE $name AS SELECT md5(n::text)::uuid AS k, 0 AS v FROM generate_series(1, 5000) n;
		$index;
		SELECT dash_prewarm('${name}_k');
		SQL
	return lookalikes("${name}_k");
}

# How many rows a lookup meets that have another key.
sub strays
{
	my ($server, $table, $key) = @_;

	return $server->sql("EXPLAIN ANALYZE SELECT * FROM $table WHERE k = $key") =~
	  /Rows Removed by Index Recheck: (\d+)/ ? $1 : 0;
}

my ($x, $y) = create_table('t', 'CREATE UNIQUE INDEX t_k ON t USING dash (k)');
$node->sql("INSERT INTO t VALUES ($x, 1)");
is(strays($node, 't', $y), 1, 'the pool confuses the keys');
is($node->error_of("INSERT INTO t VALUES ($y, 2)"), '', 'a unique index takes both');
like($node->error_of("INSERT INTO t VALUES ($_, 3)"), qr/23505/, 'but neither twice') for $x, $y;
is($node->sql("SELECT entries, entries - keys > 0, dash_verify('t_k') FROM dash_index_stats('t_k')"),
	'5002|t|', 'they verify, and the statistics count them as one key');

sub queries_are_right
{
	my ($server) = @_;
	my $many = join ', ', map { "md5('absent $_')::uuid" } 1 .. 200;
	my $bitmaps = 'SET enable_bitmapscan = on; SET enable_indexscan = off;';
	my $sum = "SELECT count(*), sum(v) FROM t";
	my %answers = (
		'one key' => [ "$sum WHERE k = $y", '1|2' ],
		'only a count' => [ "SELECT count(*) FROM t WHERE k = $x", 1 ],
		'a list' => [ "$sum WHERE k IN ($x, $y)", '2|3' ],
		'a long list with one of them' => [ "$sum WHERE k IN ($y, $many)", '1|2' ],
		'a long list with both' => [ "$sum WHERE k IN ($x, $many, $y)", '2|3' ],
		'an OR' => [ "$sum WHERE k = $x OR k = $y", '2|3' ],
		'a bitmap of one' => [ "$bitmaps $sum WHERE k = $x", '1|1' ],
		'a bitmap of a list' => [ "$bitmaps $sum WHERE k IN ($x, $y)", '2|3' ],
		'a join' => [ "$sum JOIN (VALUES ($x), ($y), ($y)) probe (k) USING (k)", '3|5' ]);
	my $session = $server->session;

	is($session->sql("RESET ALL; $answers{$_}[0]"), $answers{$_}[1], $server->name . ": $_")
	  for sort keys %answers;
	$session->quit;
	return;
}
queries_are_right($node);

my $standby = DashStandby->follow('standby', $node);
$standby->sql("SELECT dash_prewarm('t_k')");
is(strays($standby, 't', $y), 1, 'a loaded pool confuses them too');
queries_are_right($standby);

$node->sql("DELETE FROM t WHERE k = $x; VACUUM (INDEX_CLEANUP ON) t");
$standby->catch_up;
for my $server ($node, $standby)
{
	is($server->sql("SELECT v FROM t WHERE k IN ($x, $y)"), 2, 'VACUUM of one leaves the other');
	is(strays($server, 't', $y), 0, 'and takes the first out of the pool');
}
$standby->stop;

my $upsert = 'ON CONFLICT (k) DO UPDATE SET v = t.v + 10 RETURNING v';
is($node->sql("INSERT INTO t VALUES ($x, 1) $upsert"), 1, 'an upsert inserts beside the other key');
is($node->sql("INSERT INTO t VALUES ($x, 0), ($y, 0) $upsert"), "11\n12", 'and updates its own row');

my $rival = $node->session;
$node->sql("DELETE FROM t WHERE k IN ($x, $y)");
$rival->sql("BEGIN; INSERT INTO t VALUES ($x, 1)");
is($node->error_of("SET lock_timeout = '1s'; INSERT INTO t VALUES ($y, 2)"),
	'', 'an insert does not wait for the other key');
$rival->sql('ROLLBACK');
$rival->quit;
is($node->sql("SELECT v FROM t WHERE k = $y") . $node->sql("SELECT v FROM t WHERE k = $y"),
	22, 'a lookup that removes dead entries keeps the live one');
$node->index_is_sound('t_k', 'after it all');

($x, $y) = create_table('e', 'ALTER TABLE e ADD CONSTRAINT e_k EXCLUDE USING dash (k WITH =) DEFERRABLE');
for my $mode (qw(IMMEDIATE DEFERRED))
{
	my $begin = "DELETE FROM e WHERE v = 1; BEGIN; SET CONSTRAINTS e_k $mode;";

	is($node->error_of("$begin INSERT INTO e VALUES ($x, 1), ($y, 1); COMMIT"),
		'', "$mode: an exclusion constraint takes both");
	cmp_ok(strays($node, 'e', $x), '>', 0, "$mode: though its pool confuses them");
	like($node->error_of("$begin INSERT INTO e VALUES ($x, 1), ($y, 1), ($y, 1); COMMIT"),
		qr/23P01/, "$mode: but not one twice");
}

# A recheck would hand a stray row, which may be hidden from the user, to the expression.
($x, $y) = create_table('f', 'CREATE INDEX f_k ON f USING dash (coalesce(k, k))');
$node->sql("INSERT INTO f VALUES ($x, 1)");
unlike($node->sql("EXPLAIN ANALYZE SELECT * FROM f WHERE coalesce(k, k) = $y"),
	qr/Rows Removed/, 'an index on an expression meets no strays');

# Each key has several batches of rows, and they alternate in the heap.
($x, $y) = create_table('c', 'CREATE INDEX c_k ON c USING dash (k)');
$node->sql("INSERT INTO c SELECT CASE n % 2 WHEN 0 THEN $x ELSE $y END, n FROM generate_series(1, 1600) n");

# The next session to look for the pool finds that it is gone.
sub set_pool
{
	my ($wanted) = @_;

	$node->sql("SELECT dash_prewarm('c_k')");
	return if $wanted;
	remove_tree($node->pool_of('c_k'));
	$node->sql("SELECT FROM c WHERE k = md5('absent')::uuid");
	return;
}

for my $pools ([ 1, 0, 1 ], [ 0, 1, 0 ])
{
	my $session = $node->session;
	my (@rows, @seen);

	$session->sql("BEGIN; DECLARE scan CURSOR FOR SELECT v FROM c WHERE k IN ($x, $y)");
	for my $wanted (@$pools)
	{
		set_pool($wanted);
		push @rows, split /\n/, $session->sql('FETCH 550 FROM scan');
		push @seen, $node->index_info('c_k', '(pool_path IS NOT NULL)::int');
	}
	is_deeply(\@seen, $pools, 'the pool comes and goes during a scan');
	is_deeply([ sort { $a <=> $b } @rows ], [ 1 .. 1600 ], 'which returns each row once');
	$session->quit;
}

# A build draws a new seed, so these have to collide by chance.  About 15 pairs will.
is( $node->sql(<<~'SQL'), 't', 'a unique build takes keys that its pool confuses');
	CREATE UNLOGGED TABLE many AS SELECT n, 0 AS zero FROM generate_series(1, 1000000) n;
	CREATE UNIQUE INDEX many_k ON many USING dash (n, zero);
	SELECT entries - keys BETWEEN 1 AND 50 AND pool_bytes < 12.5 * entries FROM dash_index_stats('many_k');
	SQL
like($node->error_of('DROP INDEX many_k; INSERT INTO many VALUES (7, 0); CREATE UNIQUE INDEX ON many USING dash (n, zero)'),
	qr/23505.*\(7, 0\) is duplicated/s, 'and finds the one true duplicate among them');

# Holes make the heap a terabyte long, so that new rows have TIDs that no narrow slot can hold.
($x, $y) = create_table('huge', 'CREATE UNIQUE INDEX huge_k ON huge USING dash (k)');
my $heap = $node->data_dir . '/' . $node->sql("SELECT pg_relation_filepath('huge')");
$node->sql("INSERT INTO huge VALUES ($x, 1); CHECKPOINT");
for my $segment (0 .. 1024)
{
	open my $file, '>>', $segment == 0 ? $heap : "$heap.$segment" or die "could not open $heap: $!";
	truncate $file, $segment < 1024 ? 2**30 : 8192 or die "could not extend $heap: $!";
	close $file;
}
$node->sql("INSERT INTO huge SELECT md5(n::text)::uuid, 0 FROM generate_series(5001, 8000) n");
$node->sql("INSERT INTO huge VALUES ($y, 2)");

sub huge_table_works
{
	my ($when) = @_;

	is($node->sql(<<~"SQL"), '8002|t', "$when: all rows are found");
		SELECT count(*), count(*) FILTER (WHERE ctid >= '(134217728,0)') > 2500 FROM huge
		WHERE k = ANY (ARRAY(SELECT md5(n::text)::uuid FROM generate_series(1, 8000) n) || $x || $y)
		SQL
	like($node->error_of("INSERT INTO huge VALUES (md5('8000')::uuid)"), qr/23505/, "$when: keys are unique");
	return;
}
huge_table_works('in the narrow pool');
is(strays($node, 'huge', $x), 1, 'which is still in use');
$node->crash;
$node->sql("SELECT dash_prewarm('huge_k')");
huge_table_works('after a load');
is(strays($node, 'huge', $x), 0, 'which chose wide slots');
$node->sql('DROP TABLE huge');

done_testing();
