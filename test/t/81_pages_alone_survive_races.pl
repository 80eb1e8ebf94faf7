# Lookups and unique checks that have no pool, beside writers and VACUUM.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashLoad;

# Nothing loads a pool here unless it is asked to.
local $ENV{DASH_SEARCH_FOR_FREE} = 1;

# Any key's entry moves the counter that a unique insert watches.
local $ENV{DASH_ONE_KEY_COUNTER} = 1;
my $node = create_hooked_node('main', conf => <<~'CONF');
	max_worker_processes = 0
	enable_seqscan = off
	enable_bitmapscan = off
	CONF
my ($halted, $other) = map { $node->session } 1 .. 2;

# Eight of these keys fill a page, so a few rows make many slices.
$other->sql(<<~'SQL');
	CREATE FUNCTION key(n bigint) RETURNS text IMMUTABLE RETURN lpad(n::text, 1000);
	CREATE TABLE t (n bigint, k text COLLATE "C");
	CREATE UNIQUE INDEX t_k ON t USING dash (k) WITH (store_keys = on);
	INSERT INTO t SELECT n, key(n) FROM generate_series(1, 1000) n
	SQL

# Stop some SQL at a point, run other SQL meanwhile, and return the first's output and errors.
sub overtake
{
	my ($sql, $point, $meanwhile) = @_;
	my $pid = stop_at($node, $point, sub { $halted->start($sql) });

	$other->sql($meanwhile);
	resume($pid);
	return $halted->result;
}

# The second insert would hang if the first held the key's lock while it searched.
my $insert = 'INSERT INTO t VALUES (0, key(0))';
like((overtake($insert, 'unique-searched', $insert))[1],
	qr/23505/, 'an insert sees a rival that came after its search');

$insert = 'INSERT INTO t VALUES (-1, key(-1)) ON CONFLICT DO NOTHING RETURNING n';
is_deeply([ overtake($insert, 'unique-searched', $insert) ], [ '', '' ], 'so does an upsert');

$insert = 'INSERT INTO t VALUES (-2, key(-2))';
like((overtake($insert, 'unique-searched', "$insert, (-3, key(-3))"))[1],
	qr/23505/, 'also when another key came after the rival');

$other->sql(<<~'SQL');
	CREATE TABLE busy AS SELECT 1 AS k, 0 AS v;
	CREATE UNIQUE INDEX ON busy USING dash (k);
	CREATE INDEX ON busy (v)
	SQL
my $blocks = "SELECT pg_stat_get_xact_blocks_fetched('t_k'::regclass)";

# How many blocks an insert reads if that SQL runs between its search and its append.
sub blocks_of_insert
{
	my ($n, $meanwhile) = @_;
	my ($output) = overtake("BEGIN; $blocks; INSERT INTO t VALUES ($n, key($n)); $blocks; COMMIT",
		'unique-searched', $meanwhile);
	my ($before, $after) = split /\n/, $output;

	return $after - $before;
}
cmp_ok(blocks_of_insert(-4, 'UPDATE busy SET v = v + 1;' x 3), '<', 1.5 * blocks_of_insert(-5, 'SELECT'),
	'a row that is updated over and over does not make other keys search again');

# The reader's snapshot is the newer, so VACUUM can empty pages that are on its list.
my $size = "SELECT pg_relation_size('t_k')";
my $before = $other->sql("DELETE FROM t WHERE n > 0 AND n <> 777; $size");
is_deeply([ overtake('SELECT n FROM t WHERE k = key(777)', 'map-read', <<~'SQL') ],
	VACUUM (INDEX_CLEANUP on, TRUNCATE off) t;
	INSERT INTO t SELECT n, key(n) FROM generate_series(1001, 1800) n
	SQL
	[ 777, '' ], 'a lookup finds its row after the pages around it have taken other slices');
is($other->sql($size), $before, 'as the index has used its empty pages again');

# Clients race to insert the same keys, which move on, so that pages keep being emptied and reused.
$other->sql(<<~'SQL');
	CREATE SEQUENCE clock START 100000;
	CREATE FUNCTION expect(wanted bigint, low int) RETURNS void LANGUAGE plpgsql AS $$
	DECLARE
		found bigint := (SELECT count(*) FROM t WHERE k = key(wanted));
	BEGIN
		ASSERT found BETWEEN low AND 1, format('key %s was found %s times', wanted, found);
	END $$
	SQL
my $load = DashLoad->start(
	$node, 4,
	[ 30, <<~'SQL' ],
		SELECT nextval('clock') / 4 * 10 AS n \gset
		INSERT INTO t SELECT n, key(n) FROM generate_series(:n::bigint, :n + 9) n ON CONFLICT DO NOTHING;
		SELECT expect(n, 0) FROM generate_series(:n::bigint, :n + 9) n;
		\set n random(1001, 1790)
		SELECT expect(n, 1) FROM generate_series(:n::bigint, :n + 9) n;
		SQL
	[ 1, <<~'SQL' ]);
		DELETE FROM t WHERE ctid = ANY (ARRAY(
			SELECT ctid FROM t WHERE n BETWEEN 100000 AND (SELECT last_value / 4 * 10 - 300 FROM clock)
			FOR UPDATE SKIP LOCKED));
		VACUUM (SKIP_LOCKED, INDEX_CLEANUP on, TRUNCATE off) t
		SQL
$load->advance(400);
is($load->stop, '', 'racing clients find each key once');
is($node->index_info('t_k', 'location'), '', 'all with no pool');
$node->index_is_sound('t_k', 'after the race');

done_testing();
