# 2,000 partitions and 2,000 TRUNCATEs in one session, with 1,024 file descriptors.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashNode qw(wait_until);

system_or_bail('prlimit', "--pid=$$", '--nofile=1024');

my $node =
  DashNode->create('main', disk => 1, conf => "max_locks_per_transaction = 512\nlog_statement = none");
my $cluster_dir = cluster_dir_of($node);
my $session = $node->session;
my $process = '/proc/' . $session->pid;

$session->sql(<<~'SQL');
	CREATE TABLE churned (k int);
	CREATE INDEX churned_k ON churned USING dash (k);
	DO $$ BEGIN
		FOR n IN 1 .. 2000 LOOP
			TRUNCATE churned;
			INSERT INTO churned SELECT generate_series(n, n + 2000) WHERE n % 40 = 0;
			PERFORM dash_prewarm('churned_k') WHERE n % 40 = 0;
			COMMIT;
		END LOOP;
	END $$
	SQL
$node->index_is_sound('churned_k', 'after 2,000 TRUNCATEs',
	probes => 'SELECT generate_series(1, 4000)');
wait_until('only the last pool is left', sub { pools_of($cluster_dir) == 1 });
$session->sql('INSERT INTO churned VALUES (0)');
unlike(slurp_file("$process/maps"), qr{/pool\.\d+ \(deleted\)}, 'the session maps no former pool');

# They are in groups of 50, as PostgreSQL reads the bounds of all its siblings for each new partition.
$session->sql(<<~'SQL');
	CREATE TABLE parted (part int, k int) PARTITION BY RANGE (part);
	SELECT format('CREATE TABLE group_%s PARTITION OF parted FOR VALUES FROM (%s) TO (%s)
		PARTITION BY LIST (part)', n, n * 50 + 1, n * 50 + 51)
	FROM generate_series(0, 39) n \gexec
	SELECT format('CREATE TABLE part_%s PARTITION OF group_%s FOR VALUES IN (%1$s)', n, (n - 1) / 50)
	FROM generate_series(1, 2000) n \gexec
	CREATE INDEX ON parted USING dash (k);
	SQL
is(scalar pools_of($cluster_dir), 1, '2,000 empty indexes take no pool');
is($session->sql("SELECT count(*) FROM dash_indexes WHERE state = 'empty'"), 2000, 'and say so');

$session->sql(<<~'SQL');
	INSERT INTO parted SELECT n, n % 3 + more
	FROM generate_series(20, 2000, 20) n, generate_series(0, 1999) more;
	SELECT dash_prewarm("index") FROM dash_indexes WHERE state = 'ready'
	SQL
my @pools = pools_of($cluster_dir);
is(scalar @pools, 101, 'a hundred partitions have pools');
is($session->sql('SET enable_seqscan = off; SELECT count(*) FROM parted WHERE k = 0'),
	33, 'a lookup in every partition finds the rows');
my @scans = $session->sql('EXPLAIN SELECT * FROM parted WHERE k = 0') =~ /_k_idx/g;
is(scalar @scans, 2000, 'through their indexes');
my @open_files = map { readlink "$process/fd/$_" } grep { /\d/ } slurp_dir("$process/fd");
is_deeply([ grep { m{/pool\.\d} } @open_files ], [], 'an open pool holds no descriptor');
$node->index_is_sound('part_2000_k_idx', 'the last partition');
$session->quit;
is_deeply([ pools_of($cluster_dir) ], \@pools, 'no pool was lost');

done_testing();
