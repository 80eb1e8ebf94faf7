# Every index answers rightly after pg_upgrade from an older major version.  Only those
# whose hashes may differ between versions are converted from the heap.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashDocuments;
use DashItems;
use DashKeys;
use DashNode;

plan skip_all => 'no older PostgreSQL is installed; DASH_OLDER_PG_CONFIG can name one'
  unless $ENV{DASH_OLDER_BINDIR};

# Values of each built-in type, made from the integer n.  In 18, bool, bytea, cid, date,
# timestamptz, xid and xid8 got hash functions of their own.
my %values = (
	bool => 'n % 2 = 0',
	bpchar => "n || '  '",
	bytea => 'int4send(n)',
	cid => 'n::text',
	date => "date '2000-01-01' + n",
	float4 => 'n / 7.0',
	float8 => 'n / 7.0',
	inet => "inet '10.0.0.0' + n",
	int2 => 'n',
	int4 => 'n',
	int8 => 'n::int8 << 33',
	interval => "n * interval '1 hour'",
	jsonb => "jsonb_build_object('k', n, n, 'v')",
	macaddr => "lpad(n::text, 12, '0')",
	macaddr8 => "lpad(n::text, 16, '0')",
	mood => '(enum_range(NULL::mood))[n % 2 + 1]',
	name => 'n::text',
	numeric => 'n / 8.0',
	oid => 'abs(n)',
	pg_lsn => "pg_lsn '1/0' + n",
	text => 'n',
	tid => "format('(%s,1)', n)",
	time => "time '0:00' + n * interval '1 s'",
	timestamp => "timestamp '2000-01-01' + n * interval '1 h'",
	timestamptz => 'to_timestamp(n)',
	timetz => "timetz '0:00+1' + n * interval '1 s'",
	tstzmultirange => 'multirange(tstzrange(to_timestamp(n), NULL))',
	daterange => "daterange(NULL, date '2000-01-01' + n)",
	uuid => 'md5(n::text)',
	xid => 'n::text',
	xid8 => '(n::int8 << 33)::text');
my @types = sort keys %values;

sub add_samples
{
	my ($low, $high) = @_;
	my $columns = join ', ', map { "($values{$_})::$_, ARRAY[($values{$_})::$_]" } @types;

	return <<~"SQL";
		INSERT INTO samples SELECT $columns FROM generate_series($low, $high) n;
		INSERT INTO words SELECT 'Word ' || n, ARRAY['Word ' || n], 'Word ' || n, ARRAY['Word ' || n], ROW(n)::wrapper, n
		FROM generate_series($low * 100 - 99, $high * 100) n;
		SQL
}

my @PORTABLE = map { ("${_}_alone", "${_}_array") } @types;
my @CONVERTED = qw(words_caseless words_caseless_array words_citext words_citext_array words_fickle
  words_record);

sub create_samples
{
	my ($node) = @_;
	my $columns = join ', ', map { "${_}_alone $_, ${_}_array ${_}[]" } @types;

	$node->sql(<<~"SQL");
		CREATE TYPE mood AS ENUM ('sad', 'glad');
		CREATE TABLE samples ($columns);

		CREATE EXTENSION citext;
		SELECT dash_add_type('citext');
		CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
		CREATE TYPE wrapper AS (n int);
		CREATE TABLE words (citext citext, citext_array citext[], caseless text COLLATE caseless,
			caseless_array text[] COLLATE caseless, record wrapper, fickle numeric);

		-- This hash function does change with the version.
		CREATE FUNCTION fickle_hash(n numeric) RETURNS int IMMUTABLE
			RETURN hash_numeric(n) # current_setting('server_version_num')::int / 10000;
		CREATE OPERATOR CLASS fickle_ops FOR TYPE numeric USING dash AS OPERATOR 3 =, FUNCTION 1 fickle_hash;
		@{[ add_samples(1, 20) ]}

		SELECT format('CREATE INDEX %s ON samples USING dash (%1\$s)', name) FROM unnest('{@{[ join ',', @PORTABLE ]}}'::text[]) name
		UNION ALL
		SELECT format('CREATE UNIQUE INDEX %s ON words USING dash (%s)', name,
			replace(substr(name, 7), 'fickle', 'fickle fickle_ops'))
		FROM unnest('{@{[ join ',', @CONVERTED ]}}'::text[]) name \\gexec
		SQL
	return;
}

# Each sample finds just the rows that a sequential scan does.  Some of these types cannot be sorted.
sub samples_are_found
{
	my ($node, $name) = @_;
	my $counts = join '', map {
		"SELECT '$_', count(*) FROM samples a, LATERAL (SELECT FROM samples b WHERE b.$_ = a.$_ OFFSET 0) found;"
	} @PORTABLE;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is( $node->sql(<<~"SQL"),
		BEGIN;
		SET enable_seqscan = off;
		$counts
		SELECT count(*) FROM pg_index WHERE indrelid = 'samples'::regclass
			AND pg_stat_get_xact_numscans(indexrelid) > 0 AND dash_verify(indexrelid) IS NOT NULL
		SQL
		$node->sql("SET enable_indexscan = off; SET enable_bitmapscan = off; $counts") . "\n" . @PORTABLE,
		"$name: the indexes of built-in types answer");
	return;
}

for my $mode (qw(copy link))
{
	my $old = DashNode->create("old_$mode", older => 1);
	my $new = DashNode->create("new_$mode", start => 0);
	my $keyed = $old->pg_version >= 18;

	create_items($old, 4000);
	create_samples($old);
	create_keyed_tables($old) if $keyed;
	create_documents($old);

	# 15.20 gives columns an option that a server released before it, such as 18.4, refuses.
	$old->sql("UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text ~ 'pg_attver'");
	$old->stop;

	$new->upgrades_from($old, $mode eq 'link' ? '--link' : ());
	$new->forget_log;
	$new->start;
	like($new->error_of('INSERT INTO words (fickle) VALUES (7.0)'),
		qr/23505/, "$mode: an index with other hashes is unique from the first statement");
	documents_load_from_pages($new, $mode);

	# The two servers may have been built with different releases of ICU.
	$new->sql('ALTER COLLATION caseless REFRESH VERSION');

	$new->sql(add_samples(21, 25) . add_items(4001, 4500));
	samples_are_found($new, $mode);
	items_are_sound($new, $mode);
	$new->indexes_are_sound({ map { $_ => undef } @CONVERTED }, $mode);
	keyed_tables_work($new, $mode) if $keyed;
	is($new->sql('SELECT bool_and(amvalidate(c.oid)) FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod '
		  . "WHERE amname = 'dash'"), 't', "$mode: the operator classes are valid");

	$new->restart;
	$new->sql(add_samples(26, 26));
	is_deeply([ sort $new->recent_log =~ /converting dash index "(\w+)" to/g ],
		\@CONVERTED, "$mode: only indexes whose hashes may differ were converted, and once");
	$new->stop;
}

done_testing();
