# Two clusters in one control group may each have most of its memory, and nobody gets killed.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashMemory;

my $group = $ENV{DASH_CGROUP} // plan skip_all => 'needs a control group, which only root can make';

append_to_file("$group/memory.limit_in_bytes", 160 * $MB);
append_to_file("$group/cgroup.procs", $$);
my @nodes = map { create_memory_node($_, 'dash.memory_limit = 1000', 'shared_buffers = 4MB') } qw(one two);

# Either cluster alone would keep four of these pools of 20 MB.
for my $number (1 .. 4)
{
	create_keys($_, "keys$number", 100_000, with => 'fillfactor = 10') for @nodes;
}
my @places = map { split /\n/, $_->sql("SELECT coalesce(location, 'none') FROM dash_indexes") } @nodes;
cmp_ok(scalar(grep { $_ eq 'memory' } @places), '>=', 2, 'some pools are in memory');
cmp_ok(scalar(grep { $_ eq 'memory' } @places), '<=', 6, 'but not all');

# Another program then wants half of the group's memory, and takes it at a moderate pace.
system_or_bail($^X, '-e', 'for (1 .. 80) { push @kept, "x" x 2**20; select undef, undef, undef, 0.02 }');
like(slurp_file("$group/memory.oom_control"), qr/^oom_kill 0$/m, 'no process is killed');
is($_->sql('SET enable_seqscan = off; SELECT k FROM keys1 WHERE k = 7'), 7, $_->name . ' still answers') for @nodes;

done_testing();
