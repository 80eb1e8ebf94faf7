# A logical-replication subscriber keeps its dash indexes up, and finds the rows to
# update and delete through them, also where hashes collide.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $publisher = DashNode->create('publisher', conf => 'wal_level = logical');
my $subscriber = DashNode->create('subscriber');

# A pg_lsn's hash folds its halves together, so all these arrays have one hash.
my %keys = (
	exact => [ 'bigint', 'n', '' ],
	linear => [ 'bigint', 'n', 'WITH (scheme = linear)' ],
	stored => [ 'text', 'n::text', 'WITH (store_keys = on)' ],
	colliding => [ 'pg_lsn[]', 'ARRAY[pg_lsn(n::bigint << 32 | n)]', '' ]);
my @tables = sort keys %keys;

# From PostgreSQL 16 on, a replica identity must be a btree or a hash index.
my $finds_rows = $subscriber->pg_version < 16;

for my $table (@tables)
{
	my ($type, undef, $options) = @{ $keys{$table} };
	my $create = <<~"SQL";
		CREATE TABLE $table (k $type NOT NULL, n int, note text);
		CREATE UNIQUE INDEX ${table}_k ON $table USING dash (k) $options;
		SQL
	my $identity = "ALTER TABLE $table REPLICA IDENTITY USING INDEX ${table}_k";

	$publisher->sql("$create $identity");
	$subscriber->sql($create . ($finds_rows ? $identity : "ALTER TABLE $table ADD PRIMARY KEY (k)"));
}

sub change_tables
{
	my ($sql) = @_;

	$publisher->sql(join ';', map { $sql =~ s/TABLE/$_/gr =~ s/KEY/$keys{$_}[1]/gr } @tables);
	return;
}

change_tables('INSERT INTO TABLE SELECT KEY, n FROM generate_series(1, 200) n');
is($publisher->sql("SELECT keys FROM dash_index_stats('colliding_k')"), 1, 'the hashes collide');

my $connection = $publisher->connstr('postgres') =~ s/'/''/gr;
$publisher->sql('CREATE PUBLICATION everything FOR ALL TABLES');
$subscriber->sql("CREATE SUBSCRIPTION copy CONNECTION '$connection' PUBLICATION everything");
$subscriber->wait_for_subscription_sync($publisher, 'copy');

change_tables(<<~'SQL');
	UPDATE TABLE SET note = 'updated' WHERE n % 3 = 0;
	DELETE FROM TABLE WHERE n % 5 = 0;
	UPDATE TABLE SET n = n + 1000 WHERE n % 7 = 0;
	UPDATE TABLE SET k = KEY WHERE n > 1000
	SQL
$publisher->wait_for_catchup('copy');

# New rows take the TIDs of the old.
$subscriber->sql('VACUUM');
change_tables(<<~'SQL');
	INSERT INTO TABLE SELECT KEY, n FROM generate_series(201, 300) n;
	UPDATE TABLE SET note = 'again ' || n WHERE n % 2 = 0;
	DELETE FROM TABLE WHERE n % 11 = 0
	SQL
$publisher->wait_for_catchup('copy');

for my $table (@tables)
{
	my $rows = "SELECT * FROM $table ORDER BY n, k";

	is($subscriber->sql($rows), $publisher->sql($rows), "$table: the right rows were changed");
	$subscriber->sql("ALTER TABLE $table DROP CONSTRAINT IF EXISTS ${table}_pkey");
	$subscriber->index_is_sound("${table}_k", 'subscriber');
}

SKIP:
{
	skip 'the subscriber needs a btree to find rows', 1 unless $finds_rows;

	# The apply worker reports its statistics when it exits.
	$subscriber->sql('ALTER SUBSCRIPTION copy DISABLE');
	$subscriber->wait_for('SELECT pid IS NULL FROM pg_stat_subscription');
	is($subscriber->sql('SELECT bool_and(seq_scan < 20) FROM pg_stat_user_tables'),
		't', 'no row was found by a sequential scan');
}

done_testing();
