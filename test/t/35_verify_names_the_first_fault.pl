# dash_verify compares in both directions, and has a faulty pool rebuilt.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main');

# Change the heap behind the index's back.
sub unnoticed
{
	my ($sql) = @_;
	my $set = "UPDATE pg_index SET indisready = %s WHERE indexrelid = 't_k'::regclass;";

	$node->sql(sprintf($set, 'false'));
	for my $statement (split /;/, $sql)
	{
		# The snapshot of a passing sweeper would keep VACUUM from removing rows.
		$node->wait_for(<<~'SQL') if $statement =~ /VACUUM/;
			SELECT count(backend_xmin) = 0 FROM pg_stat_activity WHERE pid <> pg_backend_pid()
			SQL
		$node->sql($statement);
	}
	$node->sql(sprintf($set, 'true'));

	# VACUUM took the table to have no index.
	$node->sql("UPDATE pg_class SET relhasindex = true WHERE oid = 't'::regclass");
	return;
}

my $REMOVE = "DELETE FROM t WHERE ctid = '(0,7)'; VACUUM t;";
my @faults = (
	[ 'a row without an entry', 'INSERT INTO t VALUES (1000);', qr/\(0,101\)/ ],
	[ 'an entry without a row', $REMOVE, qr/\(0,7\)/ ],
	[ 'an entry past the end of the heap', 'DELETE FROM t; VACUUM t;', qr/\(0,\d+\)/ ],
	[ 'an entry under the wrong key', "$REMOVE INSERT INTO t VALUES (1000);", qr/\(0,7\)/ ]);

for (
	[ 'int', 'scheme = extendible' ],
	[ 'numeric', 'scheme = linear' ],
	[ 'text', 'store_keys = on' ])
{
	my ($type, $options) = @$_;

	for my $fault (@faults)
	{
		my ($what, $sql, $tid) = @$fault;

		$node->sql(<<~"SQL");
			DROP TABLE IF EXISTS t;
			CREATE TABLE t AS SELECT generate_series(1, 100)::$type AS k;
			CREATE INDEX t_k ON t USING dash (k) WITH ($options);
			SQL
		unnoticed($sql);
		like($node->error_of("SELECT dash_verify('t_k')"),
			qr/ERROR:  XX002: .*"t_k".*$tid/s, "$options: $what is reported");
		$node->wait_for_state('t_k', 'ready|empty');
		$node->index_is_sound('t_k', "$options: $what is mended");
	}
}

done_testing();
