# dash_verify compares the pool with the pages, and the pages with the table.  A faulty
# pool is loaded again; faulty pages need REINDEX, as with any index.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashNode;

my $node = DashNode->create('main', disk => 1);
my $VERIFY = "SELECT dash_verify('t_k')";
my $layout;

sub start_afresh
{
	my ($rows) = @_;

	$node->sql(<<~"SQL");
		DROP TABLE IF EXISTS t;
		CREATE TABLE t AS SELECT generate_series(1, $rows)::$layout->{type} AS k;
		CREATE INDEX t_k ON t USING dash (k) WITH ($layout->{options}, fillfactor = 50);
		SELECT dash_prewarm('t_k');
		SQL
	return;
}

sub run_each
{
	my ($sql) = @_;
	my $session = $node->session;

	for my $statement (split /;/, $sql)
	{
		# The snapshot of a passing worker would keep VACUUM from removing rows.
		$node->wait_for(<<~'SQL', session => $session) if $statement =~ /VACUUM/;
			SELECT count(backend_xmin) = 0 FROM pg_stat_activity WHERE pid <> pg_backend_pid()
			SQL
		$session->sql($statement);
	}
	$session->quit;
	return;
}

# Change the heap behind the index's back.
sub unnoticed
{
	my ($sql) = @_;
	my $set = "UPDATE pg_index SET indisready = %s WHERE indexrelid = 't_k'::regclass";

	# VACUUM takes the table to have no index.
	run_each(sprintf "$set; %s $set; UPDATE pg_class SET relhasindex = true WHERE oid = 't'::regclass",
		'false', $sql, 'true');
	return;
}

# Change the heap and the pages, and then undo what that did to the pool.  It is done
# under the running server, where no seal can give it away.
sub unnoticed_by_pool
{
	my ($sql) = @_;
	my ($part) = parts_of($node->pool_of('t_k'));
	my $bytes = read_start($part, $POOL_HEADER_OFFSET + 1_000_000);

	run_each($sql);
	overwrite($part, $POOL_HEADER_OFFSET + 4096, substr $bytes, $POOL_HEADER_OFFSET + 4096);
	return;
}

my $REMOVE = "DELETE FROM t WHERE ctid = '(0,7)'; VACUUM (INDEX_CLEANUP ON) t;";
my @faults = (
	[ 'a row without an entry', 'INSERT INTO t VALUES (10000);', qr/\(\d+,\d+\)/ ],
	[ 'an entry without a row', $REMOVE, qr/\(0,7\)/ ],
	[ 'an entry under the wrong key', "$REMOVE UPDATE t SET k = 10000 WHERE ctid = '(0,8)';", qr/\(0,[78]\)/ ]);
my $PAST_THE_END =
  [ 'an entry past the end of the heap', 'DELETE FROM t; VACUUM t;', qr/\(\d+,\d+\)/ ];

for (
	{ type => 'int', options => 'scheme = extendible' },
	{ type => 'numeric', options => 'scheme = linear' },
	{ type => 'text', options => 'store_keys = on' })
{
	$layout = $_;
	for my $fault (@faults, $PAST_THE_END)
	{
		my ($what, $sql, $tid) = @$fault;

		start_afresh($layout->{type} eq 'numeric' ? 4000 : 100);
		unnoticed($sql);
		like($node->error_of($VERIFY), qr/ERROR:  XX002: .*"t_k".*$tid.*REINDEX/s,
			"$layout->{options}, in the pages: $what is reported");
		is($node->error_of("REINDEX INDEX t_k; $VERIFY"), '', 'and REINDEX mends it');
	}
	for my $fault (@faults)
	{
		my ($what, $sql) = @$fault;

		start_afresh(5000);
		$node->forget_log;
		unnoticed_by_pool($sql);
		like($node->error_of($VERIFY), qr/ERROR:  XX002: .*"t_k"/,
			"$layout->{options}, in the pool: $what is reported");
		$node->load_pool('t_k');
		$node->index_is_sound('t_k', 'and a load mends it');
		like(join("\n", $node->loads), qr/\A.*damaged\z/, 'which is logged');
	}
}

my %accidents = (
	'a flipped byte' =>
	  [ qr/ERROR:  XX001: invalid page in block 1 /, sub { overwrite($_, 8192 + 100, 'garbage') } ],
	'a zeroed page' => [ qr/ERROR:  XX002: .*"t_k".*REINDEX/s, sub { overwrite($_, 8192, "\0" x 8192) } ],
	'a lost last page' => [ qr/ERROR:  XX00[12]: /, sub { truncate $_, (-s) - 8192 } ]);

# A small index, and one that has lost its pool.
for my $rows (100, 5000)
{
	for my $what (sort keys %accidents)
	{
		my ($error, $inflict) = @{ $accidents{$what} };

		start_afresh($rows);
		my $file = $node->data_dir . '/' . $node->sql("CHECKPOINT; SELECT pg_relation_filepath('t_k')");
		$node->stop('immediate');
		$inflict->() for $file;
		$node->start;
		like($node->error_of("SET enable_seqscan = off; SELECT * FROM t WHERE k = '1'"),
			$error, "$rows rows, $what: a lookup fails rather than miss a row");
		like($node->error_of($VERIFY), $error, 'so does dash_verify');
		is($node->error_of("REINDEX INDEX t_k; $VERIFY"), '', 'and REINDEX mends it');
	}
}

done_testing();
