# The table "documents", which tells whether a load read it or ran its index's expression.
package DashDocuments;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw(create_documents documents_load_from_pages);

# Create the table, with rows of 1 kB.  Takes db => NAME.  The checkpoint keeps redo away
# from it, and the statistics start from nothing.
sub create_documents
{
	my ($node, %options) = @_;

	$node->sql(<<~'SQL', %options);
		CREATE FUNCTION traced(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
		BEGIN
			IF k = 7 AND current_setting('test.building', true) IS NULL THEN
				RAISE LOG 'traced() ran for %', k;
			END IF;
			RETURN k;
		END $$;
		CREATE TABLE documents AS SELECT k, repeat('x', 1000) AS body FROM generate_series(1, 3000) k;
		SET test.building = on;
		CREATE INDEX documents_k ON documents USING dash (traced(k));
		SELECT pg_stat_force_next_flush();
		SELECT pg_stat_reset();
		CHECKPOINT;
		SQL
	return;
}

# Test that the index gets a pool from its own pages alone, and that this answers.  Nobody
# may have used the table since the server started.  Takes db => NAME.
sub documents_load_from_pages
{
	my ($node, $name, %options) = @_;
	my $statistics = "FROM pg_statio_user_tables WHERE relname = 'documents'";

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$node->load_pool('documents_k', %options);

	# The loader reports what it read when it exits.
	$node->wait_for(
		"SELECT idx_blks_read + idx_blks_hit >= pg_relation_size('documents_k') / 8192 $statistics",
		%options);
	my ($heap_pages, $fraction) = split /\|/, $node->sql(<<~"SQL", %options);
		SELECT heap_blks_read + heap_blks_hit,
			(heap_blks_read + idx_blks_read) * 8192.0 / pg_relation_size(relid) $statistics
		SQL
	is($heap_pages, 0, "$name: the load reads no page of the table");
	cmp_ok($fraction, '<', 1 / 20, "$name: and in all under a twentieth of its size");
	unlike(slurp_file($node->logfile), qr/traced\(\) ran for 7/, "$name: it runs no user's function");

	my $found = $node->sql(<<~'SQL', %options);
		SET enable_seqscan = off;
		SELECT count(*) FROM documents WHERE traced(k) = ANY (ARRAY(SELECT generate_series(8, 4000)));
		SELECT pg_stat_force_next_flush() \gset
		SELECT pg_stat_reset() \gset
		SQL
	return is($found, 2993, "$name: the pool has the rows");
}

1;
