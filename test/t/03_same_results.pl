# The SQL and isolation tests give the same output with the linear scheme, the SQL
# tests also with stored keys, and the races of unique indexes also with btree.
use strict;
use warnings FATAL => 'all';

use DashNode;
use File::Basename;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = DashNode->create('main');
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

my @layout_tests = tests_with(qr/:layout|equal_samples/, 'sql/*.sql');
my @layout_specs = tests_with(qr/test\.layout/, 'test/isolation/specs/*.spec');

passes('layout=scheme=linear', $ENV{PG_REGRESS}, '.', @layout_tests);
passes('layout=scheme=linear', $isolation_driver, 'test/isolation', @layout_specs);

# One test sets the option itself, and it cannot be given twice.
passes('layout=store_keys=on', $ENV{PG_REGRESS}, '.', grep { $_ ne 'stored_keys' } @layout_tests);

passes('method=btree', $ENV{PG_REGRESS}, '.', tests_with(qr/:key_method/, 'sql/*.sql'));
passes('method=btree', $isolation_driver, 'test/isolation',
	tests_with(qr/test\.method/, 'test/isolation/specs/*.spec'));

done_testing();
