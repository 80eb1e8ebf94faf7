# Tables that need PostgreSQL 18: a foreign key to long URLs, uniqueness across
# partitions, a view to refresh concurrently, and a replica identity.
package DashKeys;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use Test::More;

our @EXPORT = qw(create_keyed_tables keyed_tables_work);

sub create_keyed_tables
{
	my ($node) = @_;

	$node->sql(<<~'SQL');
		CREATE FUNCTION long_url(n int) RETURNS text IMMUTABLE
			RETURN (SELECT string_agg(md5(n || '.' || i), '/' ORDER BY i) FROM generate_series(1, 200) i);
		CREATE TABLE pages AS SELECT long_url(n) AS url, n FROM generate_series(1, 20) n;
		CREATE UNIQUE INDEX pages_url ON pages USING dash (url);
		ALTER TABLE pages ALTER url SET NOT NULL, REPLICA IDENTITY USING INDEX pages_url;
		CREATE TABLE links (url text REFERENCES pages (url) ON DELETE CASCADE);
		INSERT INTO links SELECT url FROM pages WHERE n <= 5;

		CREATE MATERIALIZED VIEW catalogue AS TABLE pages;
		CREATE UNIQUE INDEX ON catalogue USING dash (url);

		CREATE TABLE tokens (token text, uses int DEFAULT 0) PARTITION BY HASH (token);
		CREATE TABLE tokens_0 PARTITION OF tokens FOR VALUES WITH (MODULUS 2, REMAINDER 0);
		CREATE TABLE tokens_1 PARTITION OF tokens FOR VALUES WITH (MODULUS 2, REMAINDER 1);
		CREATE UNIQUE INDEX ON tokens USING dash (token);
		INSERT INTO tokens SELECT generate_series(1, 4000);
		CREATE TABLE grants (token text REFERENCES tokens (token));
		INSERT INTO grants VALUES ('1'), ('2'), ('3');
		SQL
	return;
}

# Test them, once.  Takes db => NAME.
sub keyed_tables_work
{
	my ($node, $name, %options) = @_;
	my %refusals = (
		'INSERT INTO links VALUES (long_url(21))' => 23503,
		'INSERT INTO pages VALUES (long_url(20))' => 23505,
		"INSERT INTO grants VALUES ('0')" => 23503,
		"DELETE FROM tokens WHERE token = '2'" => 23503,
		"INSERT INTO tokens VALUES ('7')" => 23505);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	like($node->error_of($_, %options), qr/ERROR:  $refusals{$_}/, "$name: refuses $_")
	  for sort keys %refusals;
	return is($node->sql(<<~'SQL', %options), '5|19|4010|10|pages_url', "$name: takes the rest");
		INSERT INTO links VALUES (long_url(20));
		DELETE FROM pages WHERE url = long_url(1);
		REFRESH MATERIALIZED VIEW CONCURRENTLY catalogue;
		INSERT INTO tokens SELECT generate_series(3991, 4010) ON CONFLICT (token) DO UPDATE SET uses = 1;
		SELECT (SELECT count(*) FROM links), (SELECT count(*) FROM catalogue), count(*), sum(uses),
			pg_get_replica_identity_index('pages')
		FROM tokens
		SQL
}

1;
