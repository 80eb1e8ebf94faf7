# Pools in memory have no name, outlive a backend, and end with their index or their server.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashMemory;
use DashNode qw(wait_until);

my $node = create_memory_node('main');

create_keys($node, 'keys', 30_000);
is(place_of($node, 'keys'), 'memory', 'the pool is in memory');
like(readlink arena_of($node), qr{^/memfd:dash}, 'of no file system');
is_deeply([ pools_of(cluster_dir_of($node)) ], [], 'and has no files');
is($node->sql(<<~'SQL'), 't|f', 'a program that the server runs does not inherit it');
	CREATE TEMP TABLE descriptors (line text);
	COPY descriptors FROM PROGRAM 'ls -l /proc/self/fd';
	SELECT bool_or(line ~ 'pipe'), bool_or(line ~ 'memfd') FROM descriptors;
	SQL

my $pool = $node->pool_of('keys_k');
$node->kill_backend;
$node->index_is_sound('keys_k', "after a backend's crash");
is($node->pool_of('keys_k'), $pool, 'it is the same pool');

my $idle = $node->session;
$idle->sql('SET enable_seqscan = off; SELECT * FROM keys WHERE k = 1');
$node->sql('REINDEX INDEX keys_k');
wait_until('only the new pool takes memory',
	sub { arena_bytes($node) == $node->index_info('keys_k', 'pool_bytes') });
like(slurp_file('/proc/' . $idle->pid . '/maps'), qr/memfd:dash/, 'an idle session keeps its mapping, but no memory');
$idle->quit;

# The processes of this user that have the file open or mapped.
sub holders
{
	my ($inode) = @_;

	return grep { (stat)[1] && (stat _)[1] == $inode && -s _ == 2**62 } glob '/proc/[0-9]*/fd/*';
}

my $inode = (stat arena_of($node))[1];
cmp_ok(scalar holders($inode), '>', 1, 'all its processes hold the memory');
my ($postmaster) = arena_of($node) =~ /(\d+)/;
$node->kill9;
wait_until('the postmaster has gone', sub { !kill 0, $postmaster });
wait_until("a killed server's memory has gone", sub { !holders($inode) });

# Version 1.1 kept its pools in a directory that its token names, and a killed server left them.
my $memory = PostgreSQL::Test::Utils::tempdir;
my $prefix = "$memory/dash." . (cluster_dir_of($node) =~ s/.*\.//r);
my ($left, $link, $foreign) = ("$prefix.1", "$prefix.2", "$memory/dash.0123456789abcdef.1");
for my $directory ($left, $foreign)
{
	mkdir $directory, oct 700;
	append_to_file("$directory/pool.0", 'a part');
}
symlink $foreign, $link;
overwrite($node->data_dir . '/pg_dash/token', 8 + 1024, $memory);
wait_until('it starts again', sub { $node->start(fail_ok => 1) });
ok(!-e $left, 'what version 1.1 left in memory is removed');
ok(-f "$foreign/pool.0", "but not another cluster's, even through a link");
$node->index_is_sound('keys_k', 'after the kill');

done_testing();
