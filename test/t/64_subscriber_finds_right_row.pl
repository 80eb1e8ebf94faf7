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

# PostgreSQL 17 finds rows only through btree and hash indexes, and 16 asserts as much.
my $version = $subscriber->pg_version->major;
my $finds_rows = $version != 17 && !($version == 16 && $subscriber->sql('SHOW debug_assertions') eq 'on');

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

# From 18, a subscriber searches any dash index for the rows of a table with no key, NULLs and all.
my %loose = (one => 'a', two => 'a, b', hashed => 'b', expression => 'a, lower(b)');
for my $name (sort keys %loose)
{
	my $create = "CREATE TABLE loose_$name (a int, b text, n int);";

	$publisher->sql(<<~"SQL");
		$create
		ALTER TABLE loose_$name REPLICA IDENTITY FULL;
		INSERT INTO loose_$name SELECT nullif(n % 7, 0), nullif(n % 5, 0), n % 1000 FROM generate_series(1, 3000) n;
		SQL
	$subscriber->sql("$create CREATE INDEX loose_${name}_idx ON loose_$name USING dash ($loose{$name})");
}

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
$publisher->sql(<<~"SQL") for sort keys %loose;
	UPDATE loose_$_ SET n = -n WHERE n % 111 = 0;
	UPDATE loose_$_ SET a = nullif(coalesce(a, 1), 2), b = nullif(b, '2') WHERE n % 101 = 0;
	DELETE FROM loose_$_ WHERE n % 111 = 0 AND n % 2 = 0 OR n = 35
	SQL
$publisher->wait_for_catchup('copy');

for my $name (sort keys %loose)
{
	my $rows = "SELECT count(*), md5(string_agg(t::text, '' ORDER BY a, b, n)) FROM loose_$name t";

	is($subscriber->sql($rows), $publisher->sql($rows), "$name: rows with NULL keys were changed too");
}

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
	is($subscriber->sql(q{SELECT bool_and(seq_scan < 20) FROM pg_stat_user_tables WHERE relname !~ '^loose'}),
		't', 'no row with a key was found by a sequential scan');
}

SKIP:
{
	skip 'conflicts are reported from 18', 1 if $version < 18;

	$subscriber->sql(<<~'SQL');
		INSERT INTO stored VALUES ('taken', 0);
		ALTER SUBSCRIPTION copy SET (disable_on_error);
		ALTER SUBSCRIPTION copy ENABLE
		SQL
	$publisher->sql("INSERT INTO stored VALUES ('taken', 1)");
	$subscriber->wait_for('SELECT NOT subenabled FROM pg_subscription');
	like($subscriber->recent_log, qr/conflict=insert_exists.*unique index "stored_k"/s,
		'a conflict in a dash index is reported as one');
}

done_testing();
