# The table "accounts", whose one unique index shows at once if its pool is stale.
package DashAccounts;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use Test::More;

our @EXPORT = qw(create_accounts add_accounts accounts_are_whole);

# Create the table with keys 1 to $count.  Its index has a pool with room for more, so
# adding a few changes the contents of the pool's files and nothing else about them.
sub create_accounts
{
	my ($node, $count) = @_;

	$node->sql(<<~"SQL");
		CREATE TABLE accounts AS SELECT generate_series(1, $count)::bigint AS k;
		CREATE UNIQUE INDEX accounts_k ON accounts USING dash (k) WITH (fillfactor = 50);
		SELECT dash_prewarm('accounts_k');
		SQL
	return;
}

# The statement that inserts some keys.
sub add_accounts
{
	my ($low, $high) = @_;

	return "INSERT INTO accounts SELECT generate_series($low, $high);";
}

# Test that the table has keys 1 to $count, and that its index knows the last of them.
sub accounts_are_whole
{
	my ($node, $count, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is($node->sql('SELECT count(*) FROM accounts'), $count, "$name: the table has every row");
	$node->index_matches_heap('accounts_k', "$name: lookups find them");
	like($node->error_of('BEGIN;' . add_accounts($count, $count) . 'ROLLBACK'),
		qr/23505/, "$name: a duplicate is refused");
	return is($node->error_of("SELECT dash_verify('accounts_k')"), '', "$name: the index verifies");
}

1;
