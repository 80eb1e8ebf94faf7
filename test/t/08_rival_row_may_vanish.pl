# An insert finds a rival whose key is in the TOAST table, and the rival is undone,
# with its TOAST rows, before the key is read.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main');
my ($gate, $first, $second, $blocker) = map { $node->session } 1 .. 4;
my $key = q{(SELECT string_agg(md5(i::text), '') FROM generate_series(1, 75) i)};

# An insert of gate 1 stops between the two unique indexes for as long as the gate is shut.
$node->sql(<<~'SQL');
	CREATE FUNCTION pass(gate int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(gate);
		RETURN gate;
	END $$;
	CREATE TABLE t (k text, gate int, other int, who text);
	CREATE UNIQUE INDEX ON t USING dash (k);
	CREATE INDEX ON t (pass(gate));
	CREATE UNIQUE INDEX ON t (other);
	SQL
my $toast = $node->sql(q{SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 't'});

# The first insert is cancelled if it has a clause, and else fails.
sub race
{
	my ($name, $clause) = @_;

	$node->sql('TRUNCATE t');
	$gate->sql('SELECT pg_advisory_lock(1)');
	$first->start("INSERT INTO t VALUES ($key, 1, 1, 'first') $clause");
	$node->wait_until_blocked($first);
	$node->sql(q{INSERT INTO t VALUES ('short', 0, 1, 'third')});

	# The second queues for the TOAST table behind this, which waits for the first.
	$blocker->start("VACUUM FULL $toast");
	$node->wait_until_blocked($blocker);
	$second->start("INSERT INTO t VALUES ($key, 0, 2, 'second') ON CONFLICT DO NOTHING");
	$node->wait_until_blocked($second);

	$gate->sql('SELECT pg_advisory_unlock(1)');
	$_->result for $first, $blocker;
	is(($second->result)[1], '', "$name: no error");
	is($node->sql('SELECT who FROM t WHERE length(k) = 2400'), 'second', "$name: the second inserts");
	return;
}

race('cancelled', 'ON CONFLICT DO NOTHING');
race('aborted', '');

# A rival that stays is still seen to be equal, compressed or not.
$node->sql('TRUNCATE t');
for my $value ($key, q{(SELECT string_agg(repeat(md5(i::text), 9), '') FROM generate_series(1, 300) i)})
{
	$first->sql("BEGIN; INSERT INTO t VALUES ($value, 0, NULL, 'first')");
	$second->start("INSERT INTO t VALUES ($value, 0, NULL, 'second')");
	$node->wait_until_blocked($second);
	$first->sql('COMMIT');
	like(($second->result)[1], qr/23505/, 'a rival that commits is a conflict');
}
$_->quit for $gate, $first, $second, $blocker;

done_testing();
