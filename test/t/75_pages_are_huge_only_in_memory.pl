# Huge pages save a pool in memory its page faults.  On disk, one store would dirty all of one.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashMemory;

my $node = create_memory_node('main');

sub figure
{
	my ($path, $name) = @_;

	return -r $path && slurp_file($path) =~ /^$name:? +(\d+)/m ? $1 : undef;
}

sub kernel_collapses_tmpfs
{
	my $setting = '/sys/kernel/mm/transparent_hugepage/shmem_enabled';
	my ($major, $minor) = slurp_file('/proc/sys/kernel/osrelease') =~ /^(\d+)\.(\d+)/;

	return $major * 1000 + $minor >= 6001 && -r $setting && slurp_file($setting) !~ /\[deny\]/;
}

my $failures = figure('/proc/vmstat', 'thp_collapse_alloc_failed');
create_keys($node, 'keys', 100_000, with => 'fillfactor = 10');
my $session = $node->session;
$session->sql(add_keys('keys', 1000));

SKIP:
{
	skip 'the kernel has no huge pages to give', 1
	  unless kernel_collapses_tmpfs()
	  && $failures == figure('/proc/vmstat', 'thp_collapse_alloc_failed');

	my $huge = 0;
	$huge += $_ * 1024
	  for slurp_file('/proc/' . $session->pid . '/smaps') =~ /memfd:dash.*?^ShmemPmdMapped: +(\d+)/msg;
	cmp_ok($huge, '>', arena_bytes($node) / 2, 'a new session has most of a pool in huge pages');
}
$session->quit;

# The kernel charges a process for the whole of each folio that it makes dirty.
sub dirtied_by_a_row
{
	my $writer = $node->session;
	my $io = '/proc/' . $writer->pid . '/io';

	$writer->sql(add_keys('keys', 1));
	system_or_bail('sync', parts_of($node->pool_of('keys_k')));
	$writer->sql('BEGIN');
	my $before = figure($io, 'write_bytes');
	$writer->sql(add_keys('keys', 50));
	my $after = figure($io, 'write_bytes');
	$writer->quit;
	return defined $after ? ($after - $before) / 50 : 0;
}

SKIP:
{
	$node->restart_with('dash.memory_limit = 0');
	$node->sql(q{SELECT dash_prewarm('keys_k')});
	my $bytes = dirtied_by_a_row() || skip 'the kernel does not count dirty pages here', 3;
	my ($page) = run_command([qw(getconf PAGESIZE)]);

	cmp_ok($bytes, '<', 3 * $page, 'a row dirties a page or two of a pool that was loaded to disk');

	$node->stop;
	system_or_bail('dd', "if=$_", qw(iflag=nocache count=0 status=none))
	  for map { parts_of($_) } pools_of(cluster_dir_of($node));
	$node->start;
	$node->sql(q{SELECT dash_verify('keys_k')});
	cmp_ok(dirtied_by_a_row(), '<', 3 * $page, 'or that was read from there');

	$node->sql('REINDEX INDEX keys_k');
	cmp_ok(dirtied_by_a_row(), '<', 3 * $page, 'or that was built there');
}

done_testing();
