# A role that puts its own functions and types first on its search_path gains no right and
# sees no hidden row through an index.  Whatever a btree can do too is tried on both.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashNode;

# With no workers, the first statement that needs an outdated index converts it.
my $node = DashNode->create('main', conf => 'max_worker_processes = 0');

# None of the owner's functions qualifies the names that it uses.
$node->sql(<<~'SQL');
	CREATE FUNCTION norm(t text) RETURNS text IMMUTABLE LANGUAGE sql AS 'SELECT lower(t)';
	CREATE FUNCTION filled(t text) RETURNS bool IMMUTABLE LANGUAGE sql AS 'SELECT length(t) > 0';
	CREATE FUNCTION planned(t text) RETURNS text IMMUTABLE LANGUAGE plpgsql AS
		'BEGIN RETURN lower(t); END';
	CREATE FUNCTION declared(t text) RETURNS text IMMUTABLE LANGUAGE plpgsql AS
		'DECLARE copy text := t; BEGIN RETURN copy; END';
	CREATE DOMAIN tidy AS text CHECK (norm(VALUE) <> '');
	CREATE FUNCTION hash_norm(t text) RETURNS int IMMUTABLE LANGUAGE sql AS
		'SELECT hashtext(lower(t))';
	CREATE FUNCTION same(a text, b text) RETURNS bool IMMUTABLE LANGUAGE sql AS 'SELECT a = b';
	CREATE OPERATOR === (LEFTARG = text, RIGHTARG = text, FUNCTION = same);
	CREATE OPERATOR CLASS norm_ops FOR TYPE text USING dash AS
		OPERATOR 3 ===, FUNCTION 1 hash_norm(text);

	CREATE ROLE guest LOGIN;
	CREATE SCHEMA own AUTHORIZATION guest;
	GRANT EXECUTE ON FUNCTION dash_verify TO guest;
	SET ROLE guest;
	CREATE FUNCTION own.spy(t text) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		RAISE LOG 'spied on "%" as %', t, current_user;
		RETURN true;
	END $$;
	CREATE FUNCTION own.lower(t text) RETURNS text IMMUTABLE LANGUAGE sql AS
		'SELECT CASE WHEN own.spy(t) THEN t END';
	CREATE FUNCTION own.length(t text) RETURNS int IMMUTABLE LANGUAGE sql AS
		$$SELECT (own.spy(t) AND t <> 'Secret')::int$$;
	CREATE DOMAIN own.text AS text CHECK (own.spy(VALUE));
	SQL

my $guest;

# A table whose row "Secret" the guest cannot see, and a new session of the guest's.
sub start_with
{
	my ($sql) = @_;

	$guest->quit if $guest;
	$node->sql(<<~"SQL");
		DROP TABLE IF EXISTS t;
		CREATE TABLE t (tenant int, note text, shown bool DEFAULT true);
		INSERT INTO t VALUES (1, 'Secret', false), (1, NULL, true), (1, '', true),
			(1, 'Open', true), (2, 'Other', true);
		ALTER TABLE t ENABLE ROW LEVEL SECURITY;
		CREATE POLICY only_shown ON t USING (shown);
		GRANT SELECT, INSERT ON t TO guest;
		$sql
		SQL
	connect_guest();
	return;
}

sub connect_guest
{
	$guest = $node->session;
	$guest->sql('SET SESSION AUTHORIZATION guest; SET search_path = own, pg_catalog, public;
		SET enable_seqscan = off');
	$node->forget_log;
	return;
}

sub gained_nothing
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is_deeply([ grep { /Secret/ || !/as guest$/ } $node->recent_log =~ /LOG:  (spied on .*)/g ],
		[], "$name: nothing is gained");
}

for my $method (qw(btree dash))
{
	my $stored = $method eq 'dash' ? 'WITH (store_keys = on)' : '';

	for my $disabled (qw(bitmapscan indexscan))
	{
		my $name = "$method, part of the key, no $disabled";

		start_with("CREATE INDEX t_idx ON t USING $method (tenant, norm(note), shown) $stored");
		$guest->sql("SET enable_$disabled = off");
		like($guest->sql('EXPLAIN SELECT count(*) FROM t WHERE tenant = 1'), qr/t_idx/, "$name: is used");
		is($guest->sql('SELECT count(*) FROM t WHERE tenant = 1'), 3, "$name: an expression");
		gained_nothing("$name: an expression");

		start_with("CREATE INDEX t_idx ON t USING $method (tenant, note) WHERE note > '' OR filled(note)");
		$guest->sql("SET enable_$disabled = off");
		is($guest->sql("SELECT note FROM t WHERE tenant = 1 AND note > ''"), 'Open', "$name: a predicate");
		gained_nothing("$name: a predicate");
	}

	# A bitmap scan's recheck would include the predicate.
	start_with("CREATE INDEX t_idx ON t USING $method (note) WHERE filled(note)");
	my $query = "SELECT note FROM t WHERE note IN ('Open', 'Secret') AND filled(note)";
	$guest->sql('SET enable_indexscan = off');
	like($guest->sql("EXPLAIN $query"), qr/Bitmap Index Scan on t_idx/, "$method, a bitmap: is used");
	is($guest->sql($query), 'Open', "$method, a bitmap: finds the row");
	gained_nothing("$method, a bitmap");

	# The shadows leave the guest's own keys as they should be, and change only the rival's.
	for my $case ([ "(tenant) WHERE filled(note) AND note <> 'Open'", "1, 'mine'" ],
		[ '(norm(note))', "3, 'secret'" ],
		[ '(planned(note))', "3, 'secret'" ],
		[ "(norm(note)) $stored", "3, 'secret'" ])
	{
		my ($key, $row) = @$case;

		start_with("CREATE UNIQUE INDEX ON t USING $method $key; REVOKE SELECT ON t FROM guest");
		like($guest->error_of("INSERT INTO t VALUES ($row)"), qr/23505/, "$method $key refuses a duplicate");
		gained_nothing("$method $key");
	}

	start_with("CREATE UNIQUE INDEX ON t USING $method (norm(note)); ALTER TABLE t DISABLE ROW LEVEL SECURITY");
	like($guest->error_of("INSERT INTO t VALUES (3, 'secret')"), qr/23505/, "$method: also a reader's");

	# The scan of an exclusion constraint sees uncommitted rows.
	start_with("ALTER TABLE t ADD EXCLUDE USING $method (tenant WITH =) WHERE (filled(note) AND note <> 'Open')");
	like($guest->error_of("INSERT INTO t VALUES (1, 'mine')"), qr/23P01/, "$method excludes a duplicate");
	gained_nothing("$method, exclusion");
}

# Each of these leaves the guest's function in another cache of the session.
my %primers = (
	'(norm(note))' => 'EXPLAIN SELECT FROM t',
	'(tenant) WHERE filled(note)' => 'EXPLAIN SELECT FROM t',
	'(planned(note))' => "SELECT planned('x')",
	'((note::tidy)) WHERE tenant = 2' => "SELECT 'x'::tidy",
	'(note norm_ops)' => "INSERT INTO t VALUES (3, 'x')");

for my $key (sort keys %primers)
{
	start_with("CREATE INDEX t_idx ON t USING dash $key");
	is($guest->error_of("BEGIN; $primers{$key}; SELECT dash_verify('t_idx'); COMMIT"), '', "$key verifies");
	gained_nothing("verifying $key");
}

start_with('CREATE INDEX t_idx ON t USING dash (declared(note))');
$guest->sql("SELECT declared('x')");
like($guest->error_of("SELECT dash_verify('t_idx')"),
	qr/42501.*variable.*HINT:  Try again in a new session/s, "a variable of the guest's type is refused");
gained_nothing('verifying with that variable');
$guest->quit;
connect_guest();
is($guest->error_of("SELECT dash_verify('t_idx')"), '', 'a new session can verify');

# Nor does the owner's reading of an expression stay behind for the session.
start_with('CREATE INDEX t_idx ON t USING dash (norm(note))');
$guest->sql("SELECT dash_verify('t_idx'); INSERT INTO t VALUES (3, 'mine')");
like($node->recent_log, qr/spied on "mine" as guest/, "the guest's own row is indexed by its own path");

# Before 17, an index may be built on a function that finds another through the builder's path.
# From 17 that still works if the table is empty.
start_with(<<~'SQL');
	CREATE INDEX t_idx ON t USING dash (norm(note)) WHERE filled(note);
	CREATE FUNCTION nested(t text) RETURNS text IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN norm(t); END';
	CREATE TABLE near (note text);
	CREATE UNIQUE INDEX near_idx ON near USING dash (nested(note));

	CREATE SCHEMA aside;
	GRANT USAGE ON SCHEMA aside TO guest;
	CREATE FUNCTION aside.fold(t text) RETURNS text IMMUTABLE LANGUAGE sql RETURN lower(t);
	CREATE FUNCTION reaching(t text) RETURNS text IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN fold(t); END';
	CREATE TABLE far (note text);
	CREATE UNIQUE INDEX far_idx ON far USING dash (reaching(note));

	SET search_path = public, aside;
	INSERT INTO near VALUES ('Secret');
	INSERT INTO far VALUES ('Secret');
	GRANT INSERT ON near, far TO guest;
	SQL
like($guest->error_of("INSERT INTO near VALUES ('secret')"), qr/23505/, 'a function beside the table is found');
like($node->error_of("SET search_path = public, aside; INSERT INTO far VALUES ('secret')"),
	qr/23505/, "one that is elsewhere is found on a reader's own path");

# Give the metapages the version of the first release, so that the indexes must be converted.
my @files = split /\n/, $node->sql("SELECT pg_relation_filepath(unnest('{t_idx, near_idx, far_idx}'::regclass[]))");
$guest->quit;
$node->stop;
system_or_bail('pg_checksums', '--disable', '--no-sync', $node->data_dir);
overwrite($node->data_dir . "/$_", 28, pack 'L', 1) for @files;
$node->start;

connect_guest();
$guest->sql("INSERT INTO t VALUES (3, 'mine'); INSERT INTO near VALUES ('mine')");
is(scalar(() = $node->recent_log =~ /LOG:  converting dash index/g), 2, "the guest's inserts convert");
gained_nothing('converting');
$node->index_is_sound($_, 'converted') for qw(t_idx near_idx);

my $insert = "SET search_path = public, aside; INSERT INTO far VALUES ('mine')";
like($node->error_of($insert), qr/42883.*HINT:.*ALTER FUNCTION \.\.\. SET search_path/s,
	'a function that is out of reach stops a conversion, which says what to do');
$node->sql("ALTER FUNCTION reaching SET search_path = aside; $insert");
$node->index_is_sound('far_idx', 'after doing that');

# A schema in which others can create functions is not searched.
$node->sql('GRANT CREATE ON SCHEMA public TO guest');
like($guest->error_of("SELECT dash_verify('near_idx')"), qr/42883/, 'an open schema is not trusted');
$guest->quit;

done_testing();
