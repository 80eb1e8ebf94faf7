# What a dash index writes to the WAL: little, few page images, and no record of its
# own with replicated = off.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main', conf => 'wal_keep_size = 256MB');
$node->sql('CREATE EXTENSION pg_walinspect');

# The count, bytes and image bytes of the records that some SQL makes after a
# checkpoint: those of one resource manager, and any other about a page of t_index.
sub wal_of
{
	my ($sql, $manager) = @_;
	my $start = $node->sql('CHECKPOINT; SELECT pg_current_wal_insert_lsn()');
	my %wal;

	$node->sql("$sql; CHECKPOINT");
	@wal{qw(records bytes image_bytes)} = split /\|/, $node->sql(<<~"SQL");
		SELECT count(*), coalesce(sum((record_length + 7) / 8 * 8), 0), coalesce(sum(fpi_length), 0)
		FROM pg_get_wal_records_info('$start', pg_current_wal_flush_lsn())
		WHERE resource_manager = '$manager'
			OR block_ref LIKE format('%%/%s fork %%', pg_relation_filenode('t_index'))
		SQL
	return \%wal;
}

# Make a table with an index, and return SQL that adds a tenth more scattered keys.
sub indexed_table
{
	my ($definition, %options) = @_;
	my $rows = $options{rows} // 1000;
	my $keys = 'SELECT hashint8extended(n, 0), md5(n::text) FROM generate_series';
	my $kind = $options{kind} // '';

	$node->sql(<<~"SQL");
		DROP TABLE IF EXISTS t;
		CREATE $kind TABLE t (k, word) AS $keys(1, $rows) n;
		CREATE INDEX t_index ON t USING $definition
		SQL
	return "INSERT INTO t $keys(-$rows / 10, -1) n";
}

my $vacuum = 'DELETE FROM t WHERE k % 2 = 0; VACUUM t';

is($node->sql("SELECT rm_id FROM pg_get_wal_resource_managers() WHERE rm_name = 'dash'"),
	174, 'the resource manager has its documented id');

my %built_in = map { $_ => wal_of(indexed_table("$_ (k)", rows => 50_000), ucfirst) } qw(btree hash);
for my $scheme (qw(extendible linear))
{
	my $wal = wal_of(indexed_table("dash (k) WITH (scheme = $scheme)", rows => 50_000), 'dash');

	cmp_ok($wal->{bytes}, '>', 5000 * 14, "$scheme: each key and TID is logged");
	cmp_ok(3 * $wal->{bytes}, '<=', $built_in{$_}{bytes}, "$scheme: at most a third of $_\'s WAL")
	  for sort keys %built_in;
	cmp_ok($wal->{image_bytes}, '<', 3 * 8192, "$scheme: only the last page has a full image");
}

my $wal = wal_of($vacuum, 'dash');
cmp_ok($wal->{records}, '>', 0, 'VACUUM logs its removals');
cmp_ok($wal->{records}, '<', 2 * $node->sql("SELECT pg_relation_size('t_index') / 8192"),
	'in about a record for each page');
cmp_ok(wal_of('REINDEX INDEX t_index', 'dash')->{bytes} / $node->sql('SELECT count(*) FROM t'),
	'<', 12, 'a build logs its pages, and no more');

sub logs_nothing
{
	my ($name, @table) = @_;
	my $start = $node->sql('SELECT pg_current_wal_insert_lsn()');

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$node->sql(indexed_table(@table) . "; $vacuum; TRUNCATE t; DROP TABLE t; CHECKPOINT");
	return is($node->sql(<<~"SQL"), 0, "no dash record $name");
		SELECT count(*) FROM pg_get_wal_records_info('$start', pg_current_wal_flush_lsn())
		WHERE resource_manager = 'dash'
		SQL
}

$node->sql('DROP TABLE t');
logs_nothing('with replicated = off', 'dash (k) WITH (replicated = off)');
logs_nothing('for an unlogged table', 'dash (k)', kind => 'UNLOGGED');

$node->restart_with('wal_level = minimal', 'max_wal_senders = 0');
$node->sql(indexed_table('dash (k)', rows => 5000));
$node->crash;
$node->index_is_sound('t_index', 'a crash with wal_level = minimal');

# Core syncs a new file at the commit, and logs nothing for it.
$node->sql('BEGIN;' . indexed_table('dash (k)', rows => 5000) . '; COMMIT');
$node->crash;
$node->index_is_sound('t_index', 'a crash after a transaction that built and filled the index');

done_testing();
