# A statement that touches no dash index takes the locks and raises the errors that it would
# without the library.  One that does takes no stronger locks.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main');
my ($first, $other) = ($node->session, $node->session);

$first->sql('CREATE ROLE stranger; GRANT CREATE ON SCHEMA public TO stranger; CREATE SCHEMA closed');

# Before 18, an older unique dash index has to be kept out of a foreign key's way.
for my $method (qw(btree dash))
{
	$first->sql(<<~"SQL");
		DROP TABLE IF EXISTS parent, child, mine;
		CREATE TABLE parent AS SELECT 1 AS id, 0 AS hits;
		CREATE UNIQUE INDEX ON parent USING $method (id);
		ALTER TABLE parent ADD PRIMARY KEY (id);
		CREATE TABLE child (id int CONSTRAINT fk REFERENCES parent);
		CREATE TABLE mine (c int);
		ALTER TABLE mine OWNER TO stranger;
		SQL

	$first->sql('BEGIN; SELECT FROM parent');
	$other->start('ALTER TABLE child DROP CONSTRAINT fk, ADD CONSTRAINT fk FOREIGN KEY (id) REFERENCES parent (id)');
	$node->wait_until_blocked($other);
	is($first->error_of('UPDATE parent SET hits = 1; COMMIT') . ($other->result)[1],
		'', "$method: a reader may go on to write while a foreign key is replaced");

	is($first->sql(<<~'SQL'), '', "$method: a column that is not added locks nothing that it would reference");
		BEGIN;
		SET LOCAL ROLE stranger;
		ALTER TABLE mine ADD COLUMN IF NOT EXISTS c int REFERENCES parent;
		SELECT mode FROM pg_locks WHERE relation = 'parent'::regclass;
		COMMIT;
		SQL
}

$first->sql('SET ROLE stranger');
is($first->error_of("ALTER TABLE mine ADD COLUMN IF NOT EXISTS c int REFERENCES $_"), '', "nor is $_ looked up")
  for qw(closed.parent elsewhere.public.parent);
like($first->error_of('BEGIN READ ONLY; REFRESH MATERIALIZED VIEW CONCURRENTLY closed.view; ROLLBACK'),
	qr/25006/, "core's checks keep their order");

SKIP:
{
	skip "before 18, no other method can borrow btree's code", 1 if $node->pg_version < 18;

	like($other->error_of(<<~'SQL'), qr/"twins_id" is not a btree(?!.*dash)/s, 'another method gets no hint of ours');
		CREATE ACCESS METHOD twin TYPE INDEX HANDLER bthandler;
		CREATE OPERATOR CLASS twin_ops DEFAULT FOR TYPE int USING twin AS
			OPERATOR 1 <, OPERATOR 3 =, FUNCTION 1 btint4cmp(int, int);
		CREATE TABLE twins (id int);
		CREATE UNIQUE INDEX twins_id ON twins USING twin (id);
		ALTER TABLE twins ADD UNIQUE USING INDEX twins_id;
		SQL
}

# Another session's temporary index cannot be read, but its properties can.
$other->sql(<<~'SQL');
	CREATE TEMP TABLE private AS SELECT 1 AS k, 'one' AS word;
	CREATE INDEX private_btree ON private (k);
	CREATE INDEX private_exact ON private USING dash (k);
	CREATE INDEX private_hashed ON private USING dash (word);
	CREATE INDEX private_stored ON private USING dash (word) WITH (store_keys = on);
	SQL
my $properties = <<~'SQL';
	SELECT string_agg(format('%s %s', relname, pg_index_column_has_property(oid, 1, 'returnable')), ', '
		ORDER BY relname)
	FROM pg_class WHERE relname ~ '^private_'
	SQL
is($_->sql($properties), 'private_btree t, private_exact t, private_hashed f, private_stored t',
	'what a temporary index can return') for $other, $first;
is($first->error_of(<<~'SQL'), '', 'and the rest that a catalog browser asks');
	RESET ROLE;
	SELECT pg_relation_size(oid), pg_get_indexdef(oid), pg_index_has_property(oid, 'backward_scan')
	FROM pg_class WHERE relname ~ '^private_';
	TABLE dash_indexes;
	VACUUM ANALYZE;
	SQL

$_->quit for $first, $other;
done_testing();
