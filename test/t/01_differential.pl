# Random tables, indexes, changes and queries: a dash plan must return what a
# sequential scan returns, and a unique index must refuse what a btree refuses.
#
# DASH_SEED picks the run (default 1).  It has a fixed number of tables, or goes on
# for DASH_SECONDS.  Each table has its own seed, so a failure is replayed by setting
# DASH_SEED to the one in its name.
use strict;
use warnings FATAL => 'all';

use DashNode;
use List::Util qw(shuffle);
use Test::More;

my $FIRST_SEED = $ENV{DASH_SEED} // 1;
my $TABLES = 10;
my $STEPS = 40;

# How each type makes a value from a small integer N, and the types it can be
# probed with.  Where equal values can differ, the integer V picks the spelling.
my %TYPES = (
	bool => { value => 'N % 2 = 0' },
	int2 => { value => 'N - 5', probes => [qw(int4 int8)] },
	int4 => { value => '(N - 5) * 16384', probes => ['int8'] },
	int8 => { value => '(N - 5)::int8 << (N % 2 * 32) | N % 4' },
	float4 => { value => q{CASE N WHEN 1 THEN 'NaN' ELSE N / 4.0 END}, probes => ['float8'] },
	float8 => { value => q{CASE WHEN N = 0 AND V = 0 THEN '-0' ELSE N / 8.0::float8 END}, probes => ['float4'] },
	numeric => { value => 'round(N / 2 * (N % 2 * 2 - 1), V)' },
	date => { value => q{'2000-01-05'::date - N} },
	timestamptz => { value => 'to_timestamp(N)' },
	interval => { value => 'make_interval(days => N - V, hours => 24 * V)' },
	uuid => { value => 'md5(N::text)' },
	text => { value => q{CASE WHEN N % 50 = 3 THEN repeat('x', 1990 + N / 50 % 15) || N ELSE ltrim(N::text, '0') END} },
	varchar => { value => q{'v' || N} },
	name => { value => q{'n' || N}, probes => ['text'] },
	bpchar => { value => q{N || repeat(' ', V)} },
	bytea => { value => 'substr(int4send(N), 1 + N % 2)' },
	citext => { value => q{CASE V WHEN 0 THEN 'key' ELSE 'KEY' END || N} },
	jsonb => { value => q{jsonb_build_object('n', round(N, V))} },
	int4range => { value => q{int4range(N, N + 1 + V % 2, CASE V % 2 WHEN 0 THEN '[]' ELSE '[)' END)} },
	'int8[]' => { value => 'ARRAY[N::int8 % 8 << 32 | N / 8]' },);

my $node = DashNode->create('main', conf => 'log_statement = none');
my $session = $node->session;
my %counts;

$session->sql(<<~'SQL');
	\i sql/include/prologue.sql
	\set ECHO none
	\set ON_ERROR_ROLLBACK on
	SET enable_seqscan = off;
	SET client_min_messages = warning;
	CREATE EXTENSION citext;
	SELECT dash_add_type('citext');
	SQL

sub pick
{
	my @choices = @_;

	return $choices[ rand @choices ];
}

sub chance
{
	my ($probability) = @_;

	return rand() < $probability;
}

sub value
{
	my ($column, $number, $spelling) = @_;
	my $value = $TYPES{ $column->{type} }{value} =~ s/\bN\b/($number)/gr =~ s/\bV\b/($spelling)/gr;

	return "($value)::$column->{type}";
}

# The value for row "id" in a statement that changes many rows; one in 20 is NULL.
sub scattered_value
{
	my ($column) = @_;
	my $mixed = sprintf 'abs(hashint4(id + %d))', rand 1e6;

	return
	  "CASE WHEN $mixed % 20 > 0 THEN "
	  . value($column, "$mixed / 20 % $column->{range}", 'id % 3') . ' END';
}

# Makes the table t, and its twin, which has a btree where t has a unique index.
sub create_table
{
	my @columns =
	  map { +{ name => $_, type => pick(sort keys %TYPES), range => pick(3, 30, 300, 3000) } } qw(a b c);
	my $definition = join ', ', map { "$_->{name} $_->{type}" } @columns;
	my $kind = pick('', '', 'UNLOGGED', 'TEMP');
	my $fillfactor = pick(50, 100);

	$session->sql(<<~"SQL");
		DROP TABLE IF EXISTS t, twin;
		CREATE $kind TABLE t (id int, $definition, spare int) WITH (fillfactor = $fillfactor);
		CREATE TEMP TABLE twin (LIKE t);
		CREATE INDEX ON twin (id);
		SQL
	return { columns => \@columns, indexes => [], last_id => 0 };
}

# Runs a statement on each table.  They must fail alike, and only over a duplicate.
sub apply
{
	my ($statement, $twin_statement) = @_;
	my ($state, $wanted) = map { $session->error_of($_) =~ s/.*ERROR:  (23505):.*/$1/sr } $statement,
	  $twin_statement // $statement =~ s/\bt\b/twin/gr;

	die "got '$state', and '$wanted' on the twin, from $statement\n"
	  if $state ne $wanted || $state !~ /\A(?:23505)?\z/;
	$counts{ $state ? 'duplicates refused' : 'statements' }++;
	return !$state;
}

sub create_index
{
	my ($table) = @_;
	my @columns = (shuffle @{ $table->{columns} })[ 0 .. pick(0, 0, 0, 1, 2) ];
	my @keys = map { chance(0.15) ? "(CASE WHEN id % 7 > 0 THEN $_->{name} END)" : $_->{name} } @columns;
	my $index = { columns => \@columns, keys => \@keys, where => pick('true', 'true', 'id % 3 > 0') };
	my $options = sprintf 'scheme = %s, store_keys = %s, stash_buckets = %d, fillfactor = %d',
	  pick(qw(extendible linear)), pick(qw(on off)), pick(1 .. 4), pick(20, 80, 100);
	my $manner = pick('INDEX', 'INDEX CONCURRENTLY', 'UNIQUE INDEX');
	my $unique = $manner =~ /UNIQUE/;
	my $list = join ', ', @keys;

	return
	  unless apply("CREATE $manner ON t USING dash ($list) WITH ($options) WHERE $index->{where}",
		$unique ? "CREATE $manner ON twin ($list) WHERE $index->{where}" : 'SELECT');
	push @{ $table->{indexes} }, $index;
	$table->{arbiter} = "($list) WHERE $index->{where}" if $unique;
	$counts{indexes}++;
	return;
}

# A comparison of one key with a value or a list.  To have hits with several
# columns too, most values are those of one row.
sub comparison
{
	my ($column, $key, $id) = @_;
	my $type = pick($column->{type}, @{ $TYPES{ $column->{type} }{probes} // [] });
	my $length = $type =~ /\[/ ? 1 : pick(1, 1, 1, 2, 12);
	my @values = map { value($column, int rand $column->{range} + 1, int rand 3) } 1 .. $length;

	$values[-1] = '(SELECT NULL)' if chance(0.05);
	$values[0] = "(SELECT $column->{name} FROM twin AS other WHERE other.id = $id)" if chance(0.7);
	@values = map { $_ . "::$type" } @values;
	return $length == 1 ? "$key = $values[0]" : "$key = ANY (ARRAY[" . join(', ', @values) . '])';
}

sub condition
{
	my ($table, $index) = @_;
	my $id = $table->{last_id} - int rand pick(20, $table->{last_id});

	return join ' AND ', $index->{where},
	  map { comparison($index->{columns}[$_], $index->{keys}[$_], $id) } 0 .. $#{ $index->{keys} };
}

sub compare_scans
{
	my ($table) = @_;

	for my $index ((@{ $table->{indexes} }) x 2)
	{
		my $output = pick('*', join ', ', @{ $index->{keys} });
		my $rows = $session->sql(
			"SELECT agreed_rows(\$\$SELECT $output FROM t WHERE " . condition($table, $index) . '$$)');

		$counts{queries}++;
		$counts{'queries with rows'}++ if $rows;
		$counts{rows} += $rows;
	}
	return;
}

sub insert
{
	my ($table) = @_;
	my $first = $table->{last_id} + 1;
	my $values = join ', ', map { scattered_value($_) } @{ $table->{columns} };
	my $count = pick(1, 1, 30, 1500);
	my @clauses = ('', 'ON CONFLICT DO NOTHING');

	push @clauses, ("ON CONFLICT $table->{arbiter} DO UPDATE SET spare = excluded.id") x 2
	  if $table->{arbiter} && $count == 1;
	$table->{last_id} += $count;
	return apply(
		"INSERT INTO t SELECT id, $values FROM generate_series($first, $table->{last_id}) id "
		  . pick(@clauses));
}

sub some_rows
{
	my ($table) = @_;

	return condition($table, pick(@{ $table->{indexes} })) if @{ $table->{indexes} } && chance(0.6);
	return sprintf 'id %% 10 < %d', pick(1, 5, 9);
}

# Whether new keys for many rows conflict on the way depends on the order of the
# rows, so with a unique index only one row gets one.
sub update_keys
{
	my ($table) = @_;
	my $column = pick(@{ $table->{columns} });
	my $rows = $table->{arbiter} ? 'id = (SELECT max(id) FROM t)' : some_rows($table);

	return apply("UPDATE t SET $column->{name} = " . scattered_value($column) . " WHERE $rows");
}

sub change_rows
{
	my ($table) = @_;

	return pick(
		(\&insert) x 4,
		\&update_keys,
		sub { apply('UPDATE t SET spare = id WHERE ' . some_rows($table)) },
		sub { apply('DELETE FROM t WHERE ' . some_rows($table)) })->($table);
}

sub transaction
{
	my ($table) = @_;

	$session->sql('BEGIN');
	change_rows($table);
	$session->sql('SAVEPOINT halfway');
	apply('TRUNCATE t') if chance(0.1);
	change_rows($table);
	compare_scans($table);
	$session->sql(pick('COMMIT', 'ROLLBACK', 'ROLLBACK TO halfway; COMMIT'));
	return;
}

sub maintain
{
	$session->sql(
		pick(('VACUUM (INDEX_CLEANUP ON) t') x 5, 'ANALYZE t', 'VACUUM FULL t', 'REINDEX TABLE t'));
	return;
}

sub exercise_table
{
	my $table = create_table();

	for my $step (1 .. $STEPS)
	{
		create_index($table) if @{ $table->{indexes} } < 3 && chance($step < 3 ? 0.6 : 0.15);
		pick(\&change_rows, \&change_rows, \&transaction, \&maintain)->($table);
		compare_scans($table);
	}
	$session->sql('SELECT dash_verify(index) FROM dash_indexes');
	$counts{tables}++;
	return $session->sql(<<~'SQL');
		SELECT count(*) FROM t FULL JOIN twin USING (id) WHERE t::text IS DISTINCT FROM twin::text
		SQL
}

my $deadline = time + ($ENV{DASH_SECONDS} // 0);

for (my $seed = $FIRST_SEED; $seed < $FIRST_SEED + $TABLES || time < $deadline; $seed++)
{
	srand $seed;
	is(eval { exercise_table() } // $@, 0, "seed $seed: scans agree, and the table equals its twin")
	  or last;
}
$session->quit;

note join ', ', map { "$counts{$_} $_" } sort keys %counts;
cmp_ok($counts{'queries with rows'}, '>', $counts{queries} / 4, 'the queries often find rows');

done_testing();
