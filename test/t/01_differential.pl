# Random tables, indexes, changes and queries: a dash plan must return what a
# sequential scan returns, with at most ten times the work of a btree's plan, and a
# unique index must refuse what a btree refuses.  Reading ahead must change nothing.
#
# DASH_SEED picks the run (default 1).  It has a fixed number of tables, or goes on
# for DASH_SECONDS.  Each table has its own seed, so a failure is replayed by setting
# DASH_SEED to the one in its name.
use strict;
use warnings FATAL => 'all';

use DashNode;
use List::Util qw(max shuffle);
use Test::More;

my $FIRST_SEED = $ENV{DASH_SEED} // 1;
my $TABLES = 8;
my $STEPS = 40;

# Work is counted in buffers and rows.  Less than this is too little to compare.
my $LEAST_WORK = 10;

my $HALF_DAYS = q{CASE N WHEN 1 THEN '-infinity' ELSE '2000-01-05'::timestamp - N * interval '12h' END};
my $ANY_CASE = q{CASE V WHEN 0 THEN 'key' ELSE 'KEY' END || N};
my $PADDED = q{padded_range(N || repeat(' ', V), 'z')};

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
	date => {
		value => q{CASE N WHEN 1 THEN 'infinity' ELSE '2000-01-05'::date - N END},
		probes => [qw(timestamp timestamptz)] },
	timestamp => { value => $HALF_DAYS, probes => [qw(date timestamptz)] },
	timestamptz => { value => $HALF_DAYS, probes => [qw(date timestamp)] },
	interval => { value => 'make_interval(days => N - V, hours => 24 * V)' },
	uuid => { value => 'md5(N::text)' },
	text => { value => q{CASE WHEN N % 50 = 3 THEN repeat('x', 1990 + N / 50 % 15) || N ELSE ltrim(N::text, '0') END} },
	varchar => { value => q{'v' || N} },
	name => { value => q{'n' || N}, probes => ['text'] },
	bpchar => { value => q{N || repeat(' ', V)} },
	bytea => { value => 'substr(int4send(N), 1 + N % 2)' },
	citext => { value => $ANY_CASE },
	caseless_text => { value => $ANY_CASE, probes => ['caseless_name'] },
	caseless_name => { value => $ANY_CASE, probes => ['caseless_text'] },
	'caseless_name[]' => { value => "ARRAY[$ANY_CASE, NULL]" },
	padded_range => { value => $PADDED },
	padded_multirange => { value => "padded_multirange($PADDED)" },
	nest => { value => "ROW($ANY_CASE, ARRAY[$PADDED], round(N % 2, V))" },
	jsonb => { value => q{jsonb_build_object('n', round(N, V))} },
	int4range => { value => q{int4range(N, N + 1 + V % 2, CASE V % 2 WHEN 0 THEN '[]' ELSE '[)' END)} },
	'int8[]' => { value => 'ARRAY[N::int8 % 8 << 32 | N / 8]' },);

my $node = DashNode->create('main', conf => 'log_statement = none');
my $session = $node->session;
my %counts;

$session->sql(<<~'SQL');
	\i sql/include/prologue.sql
	\i sql/include/read_ahead.sql
	\set ECHO none
	\set ON_ERROR_ROLLBACK on
	SET enable_seqscan = off;
	SET client_min_messages = warning;
	CREATE EXTENSION citext;
	SELECT dash_add_type('citext');
	SET timezone = 'Asia/Kolkata';
	SET plan_cache_mode = force_generic_plan;
	CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
	CREATE DOMAIN caseless_text AS text COLLATE caseless;
	CREATE DOMAIN caseless_name AS name COLLATE caseless;
	CREATE TYPE padded_range AS RANGE (subtype = text, subtype_opclass = bpchar_ops);
	CREATE TYPE nest AS (name caseless_name, spans padded_range[], n numeric);

	-- The buffers that a query touches, and the rows that its scans return or reject.
	CREATE FUNCTION work_of(query text) RETURNS numeric LANGUAGE plpgsql AS $$
	DECLARE
		plan jsonb;
	BEGIN
		EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) ' || query INTO plan;
		RETURN (SELECT sum(value::numeric) FROM jsonb_each(plan->0->'Plan') WHERE key ~ '(Hit|Read) Blocks')
			+ (SELECT coalesce(sum(value::numeric * (node->'Actual Loops')::numeric), 0)
				FROM jsonb_path_query(plan, 'strict $.** ? (exists (@."Relation Name"))') node, jsonb_each(node)
				WHERE key ~ 'Actual Rows|Rows Removed');
	END $$;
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

# Makes the table t, and its twin, which has a btree where t has a dash index.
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
		CREATE TEMP TABLE twin (LIKE t) WITH (fillfactor = $fillfactor);
		CREATE INDEX ON t (id);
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
	my @keys =
	  map { chance(0.15) && $_->{type} !~ /caseless/ ? "(CASE WHEN id % 7 > 0 THEN $_->{name} END)" : $_->{name} } @columns;
	my $index = { columns => \@columns, keys => \@keys, where => pick('true', 'true', 'id % 3 > 0') };
	my $options = sprintf 'scheme = %s, store_keys = %s, stash_buckets = %d, fillfactor = %d',
	  pick(qw(extendible linear)), pick(qw(on off)), pick(1 .. 4), pick(20, 80, 100);
	my $manner = pick('INDEX', 'INDEX CONCURRENTLY', 'UNIQUE INDEX');
	my $unique = $manner =~ /UNIQUE/;
	my $list = join ', ', @keys;

	# A btree of bpchar asserts that equal keys have equal padding, unless it includes a column.
	my $include = (grep { $_->{type} eq 'bpchar' } @columns) ? 'INCLUDE (id)' : '';

	return
	  unless apply("CREATE $manner ON t USING dash ($list) WITH ($options) WHERE $index->{where}",
		"CREATE $manner ON twin ($list) $include WHERE $index->{where}");
	push @{ $table->{indexes} }, $index;
	$table->{arbiter} = "($list) WHERE $index->{where}" if $unique;
	$counts{indexes}++;
	return;
}

# A value or an array to compare a column with, as its SQL and its type.  To have
# hits with several columns too, most have the value of one row.  Long lists are not
# constants: core would hash those, and gets some of our types wrong.
sub operand
{
	my ($column, $type, $id, $length) = @_;
	my @values = map { value($column, int rand $column->{range} + 1, int rand 3) } 1 .. $length || 1;

	$values[-1] = '(SELECT NULL)' if chance(0.05);
	$values[0] = "(SELECT $column->{name} FROM twin AS other WHERE other.id = $id)" if chance(0.7);
	return [ "$values[0]::$type", $type ] unless $length;
	return [ 'ARRAY[' . join(', ', map { $_ . "::$type" } @values) . ']', "$type\[]" ] if $length < 20;
	return [
		"ARRAY(SELECT $column->{name}::$type FROM twin AS other WHERE other.id BETWEEN $id - $length AND $id)",
		"$type\[]" ];
}

# A comparison of one key with a value, a list, or either of several.  It has
# parameters, whose operands are added to the array.
sub comparison
{
	my ($column, $key, $id, $operands) = @_;
	my $type = pick($column->{type}, @{ $TYPES{ $column->{type} }{probes} // [] });
	my $collation = $type =~ /caseless/ ? ' COLLATE caseless' : '';
	my $parameter = sub { '$' . push(@$operands, operand($column, $type, $id, @_)) . $collation };
	my $equal = sub { chance(0.8) ? "$key = " . $parameter->() : $parameter->() . " = $key" };
	my $list = sub { "$key = ANY (" . $parameter->(pick(2, 8, 40)) . ')' };

	# There are no lists of arrays, and the planner turns "b = true" into "b".
	return $equal->() if $type =~ /\[/;
	return pick($equal, $list)->() if $type eq 'bool';
	return pick(
		($equal) x 4,
		($list) x 3,
		sub { $list->() . ' AND ' . pick($list, $equal)->() },
		sub { '(' . join(' OR ', map { $equal->() } 0 .. pick(1, 3)) . ')' })->();
}

sub condition
{
	my ($table, $index, $operands) = @_;
	my $id = $table->{last_id} - int rand pick(20, $table->{last_id});

	return join ' AND ', $index->{where},
	  map { comparison($index->{columns}[$_], $index->{keys}[$_], $id, $operands) } 0 .. $#{ $index->{keys} };
}

sub without_parameters
{
	my ($sql, $operands) = @_;

	return $sql =~ s/\$(\d+)/$operands->[$1 - 1][0]/gr;
}

sub indexes_of
{
	my ($query) = @_;

	return join ' ', sort $session->sql("EXPLAIN $query") =~ /\b(?:t|twin)_(\w+_idx\d*)/g;
}

# Returns what is wrong, or ''.  The first runs forget dead entries.
sub excess_work
{
	my ($query, $twin_query) = @_;
	my $measure = "SELECT work_of(\$q\$$query\$q\$), work_of(\$q\$$twin_query\$q\$)";
	my ($work, $twin_work);

	for (1 .. 3)
	{
		($work, $twin_work) = split / \| /, $session->sql($measure);
		return '' if $work <= 10 * max($twin_work, $LEAST_WORK);
	}
	return join "\n", "did $work units of work, and the twin $twin_work, in $query",
	  map { $session->sql("EXPLAIN (ANALYZE, BUFFERS) $_") } $query, $twin_query;
}

# The choice between two indexes can be luck where the planner cannot know that a value is common: in a generic
# plan, and for a range, whose statistics list no such values.  A generic plan that takes
# other indexes than the twin's is therefore judged by the plan for its values.
sub compare_work
{
	my ($table, $queries, $generic) = @_;
	my $plans = $generic // $queries;
	my $has_range = grep { $_->{type} =~ /range/ } @{ $table->{columns} };
	my $fault = excess_work(@$plans);

	if ($fault && ($generic || $has_range) && indexes_of($plans->[0]) ne indexes_of($plans->[1]))
	{
		$counts{'unlucky plans'}++;
		$fault = $has_range ? '' : excess_work(@$queries);
	}
	die "$fault\n" if $fault;
	return;
}

# A generic plan knows nothing of the operands.  Returns the statements that run it on each table.
sub check_generic_plan
{
	my ($query, $operands, $rows) = @_;
	my $types = join ', ', map { $_->[1] } @$operands;
	my $quoted = join ', ', map { "quote_nullable(($_->[0])::text)" } @$operands;
	my $arguments = $session->sql(<<~"SQL");
		DEALLOCATE ALL;
		PREPARE on_t ($types) AS SELECT count(*) FROM ($query OFFSET 0) q;
		PREPARE on_twin ($types) AS @{[ $query =~ s/\bt\b/twin/r ]};
		SELECT concat_ws(', ', $quoted)
		SQL
	my $generic_rows = $session->sql("EXECUTE on_t ($arguments)");

	die "a generic plan found $generic_rows rows, not $rows, in $query with $arguments\n"
	  if $generic_rows != $rows;
	$counts{'generic plans'}++;
	return map { "EXECUTE $_ ($arguments)" } qw(on_t on_twin);
}

sub compare_scans
{
	my ($table) = @_;

	for my $index (@{ $table->{indexes} })
	{
		my $output = pick('*', join ', ', @{ $index->{keys} });
		my $generic = "SELECT $output FROM t WHERE " . condition($table, $index, \my @operands);
		my $query = without_parameters($generic, \@operands);
		my $rows = $session->sql("SELECT agreed_rows(\$\$$query\$\$)");
		my $executions = chance(0.3) ? [ check_generic_plan($generic, \@operands, $rows) ] : undef;

		# A numeric and its negative have one hash, so a lookup reads the rows of both.
		compare_work($table, [ $query, $query =~ s/\bt\b/twin/r ], $executions)
		  unless grep { $_->{type} eq 'numeric' } @{ $index->{columns} };
		$counts{queries}++;
		$counts{'queries with rows'}++ if $rows;
		$counts{rows} += $rows;
	}
	return;
}

# A join of some rows of the twin to t.  Either side may have a part that fails or counts its calls.
sub join_query
{
	my ($table, $index) = @_;
	my $span = (grep { $_->{range} > 30 } @{ $index->{columns} }) ? 80 : 8;
	my $first = int rand $table->{last_id};
	my $risk = sub {
		my ($id) = @_;

		return pick(('true') x 8, "1 / ($id % 37) < 2", "sqrt($id % 41 - 1) >= 0",
			"(nextval('calls') + $id) % 5 > 0");
	};
	my $match = $index->{where} =~ s/\bid\b/t.id/r;
	$match .= sprintf ' AND %s = o.%s', $index->{keys}[$_] =~ s/\b(id|[abc])\b/t.$1/gr, $index->{columns}[$_]{name}
	  for 0 .. $#{ $index->{keys} };
	$match .= ' AND ' . $risk->('t.id');
	my $where = "WHERE o.id BETWEEN $first AND $first + $span AND " . $risk->('o.id');
	my $join = "FROM twin o " . pick('JOIN', 'LEFT JOIN') . " t ON $match $where";

	return pick(
		"SELECT o, t.id, @{[ $risk->('o.id + 7') ]} $join",
		"SELECT o.id, t.id AS found $join @{[ pick('', 'ORDER BY 2') ]} LIMIT @{[ pick(1, 40) ]}",
		"SELECT o.id FROM twin o $where AND @{[ pick('', 'NOT') ]} EXISTS (SELECT FROM t WHERE $match)",
		"SELECT o.id, t.spare FROM twin o JOIN t ON $match $where FOR SHARE OF @{[ pick('o', 't') ]}",
		"SELECT (SELECT sum(t.id) $join AND o.id > $first + s) FROM generate_series(0, 40, 20) s",
		"SELECT s FROM generate_series(0, 40, 20) s WHERE s <> ALL (SELECT o.id - $first $join AND o.id > s)");
}

# The rows of a cursor, and how many of the twin it has read after each fetch.
sub fetch_in_parts
{
	my ($query, $enabled) = @_;
	my $read = "pg_stat_get_xact_tuples_fetched('twin_id_idx'::regclass)";

	return $session->sql(<<~"SQL");
		BEGIN;
		SET LOCAL dash.enable_read_ahead = $enabled;
		SELECT $read AS before \\gset
		DECLARE part CURSOR FOR $query;
		@{[ map { "FETCH $_ part; SELECT $read - :before;" } 1, 2, 'ALL' ]}
		ROLLBACK
		SQL
}

sub compare_joins
{
	my ($table) = @_;

	$session->sql(<<~'SQL');
		SELECT dash_prewarm(index) FROM dash_indexes;
		SET enable_hashjoin = off;
		SET enable_mergejoin = off;
		SET join_collapse_limit = 1
		SQL
	for my $index (@{ $table->{indexes} })
	{
		my $query = join_query($table, $index);
		my $ahead = $session->sql("SELECT ahead(\$\$$query\$\$)");

		die "with reading ahead, $query $ahead\n" if $ahead =~ /^differs/;
		$counts{joins}++;
		$counts{'joins that read ahead'}++ if $ahead =~ /^\[.*[1-9]/;
		next if $query =~ /nextval/ || $ahead !~ /^\[\d/;
		die "with reading ahead, a cursor differs for $query\n"
		  if fetch_in_parts($query, 'on') ne fetch_in_parts($query, 'off');
	}
	$session->sql('RESET enable_hashjoin; RESET enable_mergejoin; RESET join_collapse_limit');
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
	my @operands;

	return sprintf 'id %% 10 < %d', pick(1, 5, 9) if !@{ $table->{indexes} } || chance(0.4);
	return without_parameters(condition($table, pick(@{ $table->{indexes} }), \@operands), \@operands);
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
	my $command = pick(('VACUUM (INDEX_CLEANUP ON)') x 5, 'ANALYZE', 'VACUUM FULL', 'REINDEX TABLE');

	$session->sql("$command t; $command twin");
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
		compare_joins($table) if $step > $STEPS / 2 && $step % 2 == 0;
	}
	$session->sql('SELECT dash_verify(index) FROM dash_indexes');
	$counts{tables}++;
	return $session->sql(<<~'SQL');
		SELECT count(*) FROM t FULL JOIN twin USING (id) WHERE t::text IS DISTINCT FROM twin::text
		SQL
}

# The rows of a batch lie together, so with the planner left free, the first row of a late
# batch is found through the index and not by reading all the batches before it.
sub exercise_batches
{
	my ($batches, $keys, $condition) = @_;
	my $column = { type => pick(qw(int2 int4 float8 date timestamptz interval)) };
	my $batch = value($column, "2 + id * $batches / 30000", 0);

	$session->sql("DROP TABLE IF EXISTS t, twin; SET enable_seqscan = on");
	$session->sql(<<~"SQL") for [qw(t dash)], [qw(twin btree)];
		CREATE TABLE $_->[0] AS SELECT id, $batch AS batch, id % 2 AS odd FROM generate_series(1, 30000) id;
		CREATE INDEX ON $_->[0] (id);
		CREATE INDEX ON $_->[0] USING $_->[1] ($keys);
		ANALYZE $_->[0];
		SQL
	$condition =~ s/LATE/value($column, $batches - int rand 10, 0)/ge;
	my @faults = map { excess_work($_, s/\bt\b/twin/r) }
	  map { "SELECT * FROM t WHERE $condition $_" } '', 'LIMIT 1', 'ORDER BY id LIMIT 1';
	$session->sql('SET enable_seqscan = off');
	return join '', @faults;
}

srand $FIRST_SEED;
for my $batches (100, 1000)
{
	is(exercise_batches($batches, @$_), '', "$batches batches, $_->[1]: the plans are as good as btree's")
	  for [ 'batch', 'batch = LATE' ], [ 'batch', 'batch IN (LATE, LATE)' ],
	  [ 'batch, odd', 'batch = LATE AND odd = 1' ],
	  [ '(nullif(batch, NULL))', 'nullif(batch, NULL) = LATE' ];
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
cmp_ok($counts{'joins that read ahead'}, '>', $counts{joins} / 20, 'the joins often read ahead');
cmp_ok($counts{'unlucky plans'} // 0, '<=', 1 + $counts{queries} / 1000, 'hardly any plan is excused');

done_testing();
