# The SQL and isolation tests, whose indexes are mostly small, give the same output when
# every index has a pool: with the linear scheme, and the SQL tests also with stored keys.
# The races of unique indexes give the same with btree.
use strict;
use warnings FATAL => 'all';

use DashHooks;
use File::Basename;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = create_hooked_node('main');
my $isolation_driver = dirname($ENV{PG_REGRESS}) . '/../isolation/pg_isolation_regress';

# The names of the tests that mention something.
sub tests_with
{
	my ($pattern, $glob) = @_;

	return map { basename($_) =~ s/\.\w+$//r } grep { slurp_file($_) =~ $pattern } glob $glob;
}

sub passes
{
	my ($setting, $driver, $input, @tests) = @_;
	my $output = PostgreSQL::Test::Utils::tempdir;

	local $ENV{PGOPTIONS} = "-c test.$setting";
	my $passed = run_log(
		[
			$driver, '--bindir=', '--host=' . $node->host, '--port=' . $node->port,
			"--inputdir=$input", "--outputdir=$output", @tests
		]);
	ok($passed && @tests, "with $setting: @tests");
	diag(slurp_file("$output/regression.diffs")) if -s "$output/regression.diffs";
	return;
}

my $ISOLATION = 'test/isolation';
my $SPECS = "$ISOLATION/specs/*.spec";

passes('method=btree', $ENV{PG_REGRESS}, '.', tests_with(qr/:key_method/, 'sql/*.sql'));
passes('method=btree', $isolation_driver, $ISOLATION, tests_with(qr/test\.method/, $SPECS));

# One test sets that option itself, and it cannot be given twice.
passes('layout=store_keys=on', $ENV{PG_REGRESS}, '.',
	grep { $_ ne 'stored_keys' } tests_with(qr/equal_samples|noise/, 'sql/*.sql'));

$ENV{DASH_POOL_ALWAYS} = 1;
$node->restart;
$node->sql('CREATE TABLE t AS SELECT 1 AS k; CREATE INDEX t_k ON t USING dash (k)');
isnt($node->index_info('t_k', 'pool_path'), '', 'from here on, one row gets a pool');
$node->sql('TRUNCATE t; INSERT INTO t VALUES (1); SET enable_seqscan = off; SELECT FROM t WHERE k = 1');
isnt($node->index_info('t_k', 'pool_path'), '', 'from its build or from its first lookup');

# Those that look at a pool's path, or expect to do without a pool, know which indexes have one.
my %looks_at_pools = map { $_ => 1 } tests_with(qr/pool_path|without a pool/, 'sql/*.sql');
my @tests = grep { !$looks_at_pools{$_} } tests_with(qr/./, 'sql/*.sql');
my %has_layout = map { $_ => 1 } tests_with(qr/:layout|equal_samples/, 'sql/*.sql');

passes('layout=scheme=linear', $ENV{PG_REGRESS}, '.', @tests);
passes('layout=scheme=linear', $isolation_driver, $ISOLATION, tests_with(qr/./, $SPECS));
passes('layout=store_keys=on', $ENV{PG_REGRESS}, '.',
	grep { $has_layout{$_} && $_ ne 'stored_keys' } @tests);

done_testing();
