# The table "items", which has a dash index of each kind, and a workload for it.
#
# Item n is the row that items_between(n, n) returns.  Each index has a column of
# its own, so a query's text decides which one it uses.
package DashItems;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use Test::More;

use DashLoad;
use DashNode qw(wait_until);

our @EXPORT = qw(@ITEM_INDEXES create_items add_items items_are_sound items_are_loaded
  item_pools look_up_items wait_for_item_pools start_item_load);

our @ITEM_INDEXES = qw(items_extendible items_linear items_stored items_shared);

# Create the table with items 1 to $count.  Takes db => NAME, and unlogged => 1.
# With 4,000 items each index has a pool, and with 1,000 none has.  Unlike dash_prewarm(),
# the function that loads them is in every release.
sub create_items
{
	my ($node, $count, %options) = @_;
	my $persistence = $options{unlogged} ? 'UNLOGGED' : '';

	$node->sql(<<~"SQL", %options);
		CREATE $persistence TABLE items
			(extendible bigint, linear bigint, stored text, shared text, hot int, cold int)
			WITH (fillfactor = 90);
		CREATE FUNCTION items_between(low bigint, high bigint) RETURNS SETOF items LANGUAGE sql
			AS 'SELECT n, n, ''item '' || n, ''group '' || n / 8, 0, 0
			    FROM generate_series(low, high) n';
		INSERT INTO items SELECT * FROM items_between(1, $count);
		CREATE INDEX items_extendible ON items USING dash (extendible);
		CREATE INDEX items_linear ON items USING dash (linear) WITH (scheme = linear);
		CREATE INDEX items_stored ON items USING dash (stored) WITH (store_keys = on);
		CREATE INDEX items_shared ON items USING dash (shared);
		SELECT dash_index_stats(indexrelid) FROM pg_index WHERE indrelid = 'items'::regclass;
		SQL
	return;
}

# The statement that inserts some items.
sub add_items
{
	my ($low, $high) = @_;

	return "INSERT INTO items SELECT * FROM items_between($low, $high);";
}

# Test that each index matches the heap and verifies.  With up_to => N, items 1 to N
# are looked up even if they are not in the heap.
sub items_are_sound
{
	my ($node, $name, %options) = @_;
	my $up_to = $options{up_to} // 0;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return $node->indexes_are_sound(
		{ map { $_ => 'SELECT ' . s/items_//r . " FROM items_between(1, $up_to)" } @ITEM_INDEXES },
		$name, %options);
}

# Statements with enough lookups to make each index's pool wanted.  They print nothing.
sub look_up_items
{
	return <<~'SQL';
		SET enable_seqscan = off;
		SELECT sum((SELECT count(*) FROM items WHERE extendible = n) +
			(SELECT count(*) FROM items WHERE linear = n) +
			(SELECT count(*) FROM items WHERE stored = 'item ' || n) +
			(SELECT count(*) FROM items WHERE shared = 'group ' || n))
		FROM generate_series(1, 1000) n \gset
		SQL
}

# Look items up until each index has a pool.
sub wait_for_item_pools
{
	my ($node, %options) = @_;
	my $script = look_up_items() . <<~'SQL';
		SELECT bool_and(state = 'ready' AND pool_path IS NOT NULL)
		FROM dash_indexes WHERE "table" = 'items'::regclass
		SQL

	wait_until('the indexes of items have pools', sub { $node->sql($script, %options) eq 't' });
	return;
}

# Test that lookups have each index's pool loaded, once and for that reason, and that it is then sound.
sub items_are_loaded
{
	my ($node, $reason, $name, %options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	wait_for_item_pools($node, %options);
	items_are_sound($node, $name, %options);
	like(join("\n", $node->loads($_)), qr/\A.*$reason.*\z/, "$name: $_ is loaded once")
	  for @ITEM_INDEXES;
	return;
}

# The paths of the four pools.  A load or a move changes them.
sub item_pools
{
	my ($node, %options) = @_;

	return $node->pools_of_table('items', %options);
}

# What the workload needs.  Items 1 to $stable are updated, but never deleted.
sub _prepare_load
{
	my ($node, $stable) = @_;

	$node->sql(<<~"SQL");
		CREATE SEQUENCE IF NOT EXISTS next_item START @{[ $stable + 1 ]} INCREMENT 20;
		CREATE INDEX IF NOT EXISTS items_cold ON items (cold);
		CREATE OR REPLACE FUNCTION expect_item(n bigint, expected bigint) RETURNS void
		LANGUAGE plpgsql SET enable_seqscan = off AS \$\$
		DECLARE
			counts bigint[] := ARRAY[
				(SELECT count(*) FROM items WHERE extendible = n),
				(SELECT count(*) FROM items WHERE linear = n),
				(SELECT count(*) FROM items WHERE stored = 'item ' || n),
				(SELECT count(*) FROM items WHERE shared = 'group ' || n / 8 AND linear + 0 = n)];
		BEGIN
			ASSERT expected = ALL (counts), format('item %s was found %s times', n, counts);
		END \$\$;
		SQL
	return;
}

# Start clients that insert, update, delete, vacuum and check their lookups.  The
# table must have been created with $stable items.  Returns a DashLoad.
sub start_item_load
{
	my ($node, $stable, $clients) = @_;

	my $write = <<~'SQL';
		SELECT nextval('next_item') AS n \gset
		INSERT INTO items SELECT * FROM items_between(:n, :n + 19);
		SELECT expect_item(n, 1) FROM generate_series(:n::bigint, :n + 19) n;
		DELETE FROM items WHERE extendible = ANY (ARRAY[:n::bigint, :n + 1, :n + 2]);
		UPDATE items SET (extendible, linear, stored, shared, hot, cold) =
			(SELECT * FROM items_between(:n, :n)) WHERE linear = :n + 3;
		SELECT expect_item(:n, 1), expect_item(:n + 1, 0), expect_item(:n + 3, 0);
		SQL
	my $read = <<~"SQL";
		\\set n random(1, $stable - 20)
		UPDATE items SET hot = hot + 1 WHERE extendible = :n;
		UPDATE items SET cold = cold + 1 WHERE linear = :n + 1;
		SELECT expect_item(n, 1) FROM generate_series(:n::bigint, :n + 19) n;
		SQL
	my $vacuum = 'VACUUM (SKIP_LOCKED, INDEX_CLEANUP ON, TRUNCATE OFF) items';

	_prepare_load($node, $stable);
	return DashLoad->start($node, $clients, [ 20, $write ], [ 20, $read ], [ 1, $vacuum ]);
}

1;
