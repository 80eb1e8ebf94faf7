# What needs PostgreSQL 18 is refused by older servers, with the cause and the alternative.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main');
my $version = $node->pg_version;

$node->sql(<<~'SQL');
	CREATE TABLE parents (id int);
	CREATE UNIQUE INDEX ON parents USING dash (id);
	CREATE TABLE children (parent int);
	CREATE MATERIALIZED VIEW snapshot AS TABLE parents;
	CREATE UNIQUE INDEX ON snapshot USING dash (id);
	CREATE TABLE sharded (id int, note text) PARTITION BY LIST (id);
	CREATE TABLE shard PARTITION OF sharded FOR VALUES IN (1, 2);
	CREATE TABLE other_shard PARTITION OF sharded DEFAULT;
	CREATE UNIQUE INDEX ON shard USING dash (id);
	INSERT INTO sharded VALUES (1);
	SQL

my $foreign_key = qr/0A000: a foreign key cannot reference a unique dash index.*HINT:  Give the referenced/s;
my $routing = qr/0A000: ON CONFLICT cannot route rows.*HINT:  Make the unique indexes btrees, or insert into the partition/s;
my $stand_in = $version >= 17 ? 'Add the constraint EXCLUDE USING dash' : 'Create a unique dash index on each';
my %refusals = (
	'CREATE TABLE wards (parent int REFERENCES parents (id))' => $foreign_key,
	'ALTER TABLE children ADD FOREIGN KEY (parent) REFERENCES parents (id)' => $foreign_key,
	'REFRESH MATERIALIZED VIEW CONCURRENTLY snapshot' => qr/HINT:  Create a unique btree index/,
	'CREATE UNIQUE INDEX ON sharded USING dash (id)' => qr/0A000: cannot match partition key.*HINT:  $stand_in/s,
	'INSERT INTO sharded VALUES (1) ON CONFLICT DO NOTHING' => $routing,
	'WITH unread AS (INSERT INTO sharded VALUES (1) ON CONFLICT DO NOTHING) SELECT' => $routing);

like($node->error_of($_), $version >= 18 ? qr/\A\z/ : $refusals{$_}, $_) for sort keys %refusals;

# The alternatives work.
like($node->error_of('INSERT INTO sharded VALUES (1)'), qr/23505/, "a partition's own index is enforced");
is($node->sql('INSERT INTO shard VALUES (1), (2) ON CONFLICT (id) DO NOTHING RETURNING id'),
	2, 'and is the arbiter of upserts into the partition');

SKIP:
{
	skip 'a partitioned table has no exclusion constraints before 17', 5 if $version < 17;

	$node->sql(<<~'SQL');
		CREATE TABLE tokens (token text, CONSTRAINT one_each EXCLUDE USING dash (token WITH =))
			PARTITION BY HASH (token);
		CREATE TABLE tokens_0 PARTITION OF tokens FOR VALUES WITH (MODULUS 2, REMAINDER 0);
		CREATE TABLE tokens_1 PARTITION OF tokens FOR VALUES WITH (MODULUS 2, REMAINDER 1);
		INSERT INTO tokens SELECT generate_series(1, 4000);
		SQL
	is($node->sql('INSERT INTO tokens SELECT generate_series(1, 4001) ON CONFLICT DO NOTHING RETURNING token'),
		4001, 'EXCLUDE knows each key of every partition');
	like($node->error_of("INSERT INTO tokens VALUES ('7')"), qr/23P01/, 'it refuses a duplicate');
	like($node->error_of(<<~'SQL'), qr/23P01/, 'and one that an update moves to another partition');
		UPDATE tokens SET token = (SELECT min(token) FROM tokens_1) WHERE token = (SELECT min(token) FROM tokens_0)
		SQL

	my ($first, $other) = ($node->session, $node->session);
	$first->sql("BEGIN; INSERT INTO tokens VALUES ('raced')");
	$other->start("INSERT INTO tokens VALUES ('raced')");
	$node->wait_until_blocked($other);
	$first->sql('COMMIT');
	like(($other->result)[1], qr/23P01/, 'and one that it had to wait for');
	$_->quit for $first, $other;

	like($node->error_of('ALTER TABLE sharded ADD EXCLUDE USING dash (note WITH =)'),
		qr/0A000.*lacks column "id"/s, 'it must cover the partition key');
}

done_testing();
