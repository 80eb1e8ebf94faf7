# Statements are cut short at arbitrary moments, and waits for a lock obey interrupts.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashItems;

# Builds then make pools, however few the rows.
$ENV{DASH_POOL_ALWAYS} = 1;
my $node = create_hooked_node('main');

srand 1;
create_items($node, 5000);

my $rows = 5000;
my $session = $node->session;
my %timeouts;
for my $round (1 .. 15)
{
	my %statements = (
		insert => add_items($rows + 1, $rows + 5000),
		vacuum => 'VACUUM (INDEX_CLEANUP ON) items',
		build => 'REINDEX TABLE items',
		verify => "SELECT dash_verify('items_stored') FROM generate_series(1, 100)");

	$rows += 5000;
	$node->sql("UPDATE items SET linear = -linear WHERE extendible % 15 = $round");
	for my $what (sort keys %statements)
	{
		my $milliseconds = 1 + int rand 20;
		my $error = $session->error_of("SET statement_timeout = $milliseconds; $statements{$what}");

		$timeouts{ $error =~ /57014/ ? $what : $error }++ if $error;
	}

	my $victim = $node->session;
	$victim->start(add_items(1, 100_000));
	$node->sql(sprintf 'SELECT pg_sleep(%f), pg_terminate_backend(%d, 60000)',
		rand 0.01, $victim->pid);
	$victim->quit;
}
is_deeply([ sort keys %timeouts ], [qw(build insert vacuum verify)],
	'each kind timed out, with no other error');

# With a lock left behind, these would never finish.
$node->sql(add_items($rows + 1, $rows + 5000) . 'VACUUM items');
items_are_sound($node, 'after the interruptions', up_to => $rows);
$session->quit;

# Stop one backend while it holds a bucket's lock, and have others want that bucket.
$node->sql('CREATE TABLE t AS SELECT -generate_series(1, 2000) AS k; CREATE INDEX t_k ON t USING dash (k)');
my $holder = $node->session;
stop_at($node, 'insert', sub { $holder->start('INSERT INTO t VALUES (1)') });

my @waiters =
  ('INSERT INTO t VALUES (1)', 'SELECT FROM t WHERE k = 1', "SELECT dash_verify('t_k')");
for my $statement (@waiters)
{
	my $waiter = $node->session;
	my $pid = $waiter->pid;

	$waiter->sql('SET enable_seqscan = off; SET statement_timeout = 100');
	like($waiter->error_of($statement), qr/57014.*timeout/, "$statement times out");
	$waiter->error_of('RESET statement_timeout');

	for ([ 'cancel', qr/57014/ ], [ 'terminate', qr/57P01/ ])
	{
		my ($signal, $error) = @$_;

		$waiter->start($statement);
		$node->wait_for(
			"SELECT state = 'active' AND query_start < now() - interval '50 ms'
			 FROM pg_stat_activity WHERE pid = $pid");
		$node->sql("SELECT pg_${signal}_backend($pid)");
		like(($waiter->result)[1], $error, "$statement obeys $signal");
	}
	$waiter->quit;
}

resume($holder->pid);
is(($holder->result)[1], '', 'the holder finishes');
$holder->quit;
$node->index_is_sound('t_k', 'after the waits');
is(scalar $node->loads, 0, 'no pool had to be loaded');

done_testing();
