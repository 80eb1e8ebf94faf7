# A loader, a writer or VACUUM is stopped between two steps, and the others overtake it.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;

# With no workers, the test decides who loads, and when.
my $node = create_hooked_node('main', conf => "max_worker_processes = 0\nenable_seqscan = off");
my $LOAD = "SELECT entries FROM dash_index_stats('t_k')";
my $HAS_POOL = "SELECT state = 'ready' AND pool_path IS NOT NULL FROM dash_index_status('t_k')";
my $ROWS = 40_000;

# Run SQL in a new session until it stops at a point.  Returns the session.
sub halt
{
	my ($sql, $point) = @_;
	my $session = $node->session;

	stop_at($node, $point, sub { $session->start($sql) });
	return $session;
}

# Let sessions go on, and return their errors.
sub finish
{
	my @halted = @_;

	resume($_->pid) for @halted;
	my $errors = join '', map { ($_->result)[1] } @halted;
	$_->quit for @halted;
	return $errors;
}

sub start_until_it_waits
{
	my ($sql) = @_;
	my $session = $node->session;

	$session->start($sql);
	$node->wait_for(
		"SELECT wait_event_type IN ('LWLock', 'Buffer', 'Lock') FROM pg_stat_activity WHERE pid = " . $session->pid);
	return $session;
}

# An index of several chunks.  Inserts alone give it no pool.
sub start_afresh
{
	my ($options) = @_;

	$node->sql(<<~"SQL");
		DROP TABLE IF EXISTS t;
		CREATE TABLE t (k text);
		CREATE INDEX t_k ON t USING dash (k) WITH ($options);
		INSERT INTO t SELECT generate_series(1, $ROWS);
		CHECKPOINT
		SQL
	return;
}

# An entry that outlived its row would be found by dash_verify, and one too many by the count.
sub pool_is_exact
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is($node->sql($HAS_POOL), 't', "$name: there is a pool");
	is($node->sql($LOAD), $node->sql('SELECT count(*) FROM t'), "$name: it has an entry for each row");
	return is($node->error_of("SELECT dash_verify('t_k')"), '', "$name: it verifies");
}

# These change pages that the loader has copied and pages that it has not, and add more.
# An open transaction would keep VACUUM from removing what is deleted after it began.
my $DELETE = 'DELETE FROM t WHERE k::int % 3 = 0';
my $VACUUM = 'VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t';
my $REFILL = "INSERT INTO t SELECT -generate_series(1, $ROWS / 2)";

for ([ 'load-format', 'scheme = extendible' ], [ 'load-chunk', 'scheme = extendible' ],
	[ 'load-chunk', 'store_keys = on' ], [ 'load-switch', 'scheme = linear' ])
{
	my ($point, $options) = @$_;

	start_afresh($options);
	$node->sql($DELETE);
	my $loader = halt($LOAD, $point);
	$node->sql("$VACUUM; $REFILL");
	is($node->index_info('t_k', 'state'), 'rebuilding', "$options: VACUUM and a writer pass $point");
	is(finish($loader), '', 'the loader goes on');
	pool_is_exact("$options, $point");
}

# The late loader's pages have changed since another copied them and made the switch.
start_afresh('scheme = extendible');
$node->sql($DELETE);
my $loader = halt($LOAD, 'load-chunk');
$node->sql("$LOAD; $VACUUM; $REFILL");
is(finish($loader), '', 'a loader is overtaken by another');
pool_is_exact('two loaders');

# The writer last saw no pool, or one that was being loaded.
for my $seen ('no pool', 'a load')
{
	start_afresh('scheme = extendible');
	my @loaders = $seen eq 'a load' ? halt($LOAD, 'load-switch') : ();
	my $writer = halt('INSERT INTO t VALUES (0)', 'page-appended');
	is(finish(@loaders) . $node->error_of($LOAD), '', "a load ends behind a writer that saw $seen");
	is(finish($writer), '', 'the writer goes on');
	pool_is_exact("a writer that saw $seen");
}

# The writer last saw no pool, and its entry goes to a page that has been copied.
start_afresh('scheme = extendible');
my $writer = $node->session;
$writer->sql('BEGIN; INSERT INTO t VALUES (0)');
$node->sql($LOAD);
$writer->sql('INSERT INTO t VALUES (-1); COMMIT');
$writer->quit;
pool_is_exact('a transaction that spans a load');

# VACUUM has found no pool to remove a page's entries from, and has yet to change the page.
start_afresh('scheme = extendible');
$node->sql($DELETE);
my $vacuum = halt($VACUUM, 'vacuum-page');
$loader = start_until_it_waits($LOAD);
is(finish($vacuum, $loader), '', "a loader waits for VACUUM's page");
pool_is_exact('a load that began during VACUUM');

# The rest is about a unique index on the point of outgrowing its pages.
sub start_small
{
	my ($rows) = @_;

	$node->sql(<<~"SQL");
		DROP TABLE t;
		CREATE TABLE t (k int);
		CREATE UNIQUE INDEX t_k ON t USING dash (k);
		INSERT INTO t SELECT generate_series(1, $rows)
		SQL
	return;
}

start_small(0);
$node->sql(<<~'SQL');
	DO $$ BEGIN
		FOR n IN 1 .. 10000 LOOP
			INSERT INTO t VALUES (n);
			EXIT WHEN pg_relation_size('t_k') > 3 * 8192;
		END LOOP;
	END $$
	SQL
start_small($node->sql('SELECT count(*) - 1 FROM t'));
is($node->index_info('t_k', 'pool_path'), '', 'a unique index is full, and has no pool');
my $first = halt('INSERT INTO t VALUES (0)', 'page-appended');
$node->sql($LOAD);
isnt($node->index_info('t_k', 'pool_path'), '', 'it gets one in the middle of the next insert');
my $second = start_until_it_waits('INSERT INTO t VALUES (0)');
is(finish($first), '', 'which succeeds');
like(finish($second), qr/23505/, 'while a rival fails');

# Two wait for a third under the pages, and wake up under a pool.
for ([ 'COMMIT', 2 ], [ 'ROLLBACK', 1 ])
{
	my ($outcome, $failures) = @$_;
	my ($holder, @rivals) = map { $node->session } 1 .. 3;

	start_small(100);
	$holder->sql('BEGIN; INSERT INTO t VALUES (0)');
	for my $rival (@rivals)
	{
		$rival->start('INSERT INTO t VALUES (0)');
		$node->wait_until_blocked($rival);
	}
	$node->sql('INSERT INTO t SELECT generate_series(101, 3000)');
	$node->load_pool('t_k');
	$holder->sql($outcome);
	$holder->quit;
	is(scalar(() = finish(@rivals) =~ /ERROR:  23505/g), $failures, "after $outcome, $failures of 2 fail");
	$node->index_is_sound('t_k', $outcome);
}

# Four race for each key, until their checks have had the pool loaded.
my @racers = map { $node->session } 1 .. 4;
for my $round (1 .. 4)
{
	start_small(1400);
	$_->start(<<~"SQL") for @racers;
		DO \$\$ BEGIN
			FOR n IN 1401 .. 100000 LOOP
				INSERT INTO t VALUES (n) ON CONFLICT DO NOTHING;
				COMMIT;
				EXIT WHEN n % 100 = 0 AND ($HAS_POOL);
			END LOOP;
		END \$\$
		SQL
	is(join('', map { ($_->result)[1] } @racers) . $node->sql('SELECT count(*) - max(k) FROM t'),
		0, "round $round: each key is inserted once");
	$node->pool_of('t_k');
}
$_->quit for @racers;

done_testing();
