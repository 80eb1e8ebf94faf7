# A process with no room to map another pool unmaps those that it is not using.  One with
# no file descriptors left needs none for a pool in memory.

use strict;
use warnings FATAL => 'all';

use List::Util qw(uniq);
use PostgreSQL::Test::Utils;
use Test::More;

use DashNode;

my $INDEXES = 12;
my @numbers = 1 .. $INDEXES;

my $node = DashNode->create('main');
$node->sql('CREATE TABLE keys AS SELECT generate_series(1, 5000) AS k;'
	  . join '', map { "CREATE UNIQUE INDEX keys_$_ ON keys USING dash ((k + $_)); SELECT dash_prewarm('keys_$_');" } @numbers);
my @pools = map { $node->pool_of("keys_$_") } @numbers;

my $session = $node->session;
my $process = '/proc/' . $session->pid;

sub mapped_pools
{
	return scalar uniq slurp_file("$process/maps") =~ m{^\S+ \S+ (\S+) .*memfd:dash}mg;
}

sub address_space
{
	return slurp_file("$process/status") =~ /^VmSize:\s+(\d+)/m ? $1 * 1024 : die 'no VmSize';
}

# Leave room for three and a half pools, as "ulimit -v" would.
$session->sql('SET enable_seqscan = off; SELECT FROM keys WHERE k + 1 = 2');
my $mapped = mapped_pools();
my ($kilobytes) = slurp_file("$process/smaps") =~ m{memfd:dash.*\nSize: +(\d+)};
my $limit = address_space() + int((3.5 - $mapped) * $kilobytes * 1024);
system_or_bail('prlimit', '--pid', $session->pid, "--as=$limit");

is($session->error_of('INSERT INTO keys SELECT generate_series(5001, 5200)'),
	'', 'an insert reaches more pools than can be mapped');
cmp_ok(mapped_pools(), '<', $INDEXES, 'which are not all mapped');

my $joins = join ' ', map { "JOIN keys k$_ ON k$_.k + $_ = probe + $_" } 1 .. 6;
is($session->sql("SET enable_hashjoin = off; SET enable_mergejoin = off;"
		  . "SELECT count(*) FROM generate_series(5101, 5300) probe $joins"),
	100, 'so do scans that are open together');
is($session->error_of(q{CREATE INDEX keys_k ON keys USING dash (k); SELECT dash_prewarm('keys_k')}),
	'', 'and a new pool finds room');
is($node->index_info('keys_k', 'location'), 'memory', 'in memory');
$session->quit;

is_deeply([ map { $node->pool_of("keys_$_") } @numbers ], \@pools, 'no pool was given up');
$node->index_is_sound("keys_$_", 'afterwards') for 1, $INDEXES;

# The first insert opens the relations' files.
$session = $node->session;
$session->sql(<<~'SQL');
	CREATE TABLE growing AS SELECT generate_series(1, 5000) AS k;
	CREATE INDEX growing_k ON growing USING dash (k);
	SQL
my $pool = $node->load_pool('growing_k');
$session->sql('INSERT INTO growing SELECT generate_series(5001, 6000)');
my $bytes = $node->index_info('growing_k', 'pool_bytes');
my $descriptors = 0;
$descriptors++ while -l '/proc/' . $session->pid . "/fd/$descriptors";
system_or_bail('prlimit', '--pid', $session->pid, "--nofile=$descriptors");
$session->sql('INSERT INTO growing SELECT generate_series(6001, 20000)');
$session->quit;
is($node->index_info('growing_k', "pool_path, pool_bytes > $bytes"), "$pool|t", 'a pool grows with no descriptor to spare');

done_testing();
