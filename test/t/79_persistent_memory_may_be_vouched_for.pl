# Persistent memory that counts no unsafe shutdowns keeps pools through a crash only if it is trusted.
#
# A hook pretends that the pool directory is such a device.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashMemory;

$ENV{DASH_PRETEND_PMEM} = 'uncounted';
my $ADVICE = qr/does not count unsafe shutdowns\n.*\n.*HINT: .*set dash.trust_persistent_memory/;
my $node = create_memory_node('main');

is(times_logged($node, $ADVICE), 1, 'the log says once what to set');
create_keys($node, 'keys', 5000);
is(place_of($node, 'keys'), 'persistent memory', 'the pool is on the device');
$node->crash;
is(place_of($node, 'keys'), '', 'and a crash loses it');

$node->forget_log;
$node->restart_with('dash.trust_persistent_memory = on');
my $pool = $node->sql("SELECT dash_prewarm('keys_k')") && $node->pool_of('keys_k');
$node->sql(add_keys('keys', 100));
$node->crash;
$node->index_is_sound('keys_k', 'trusted');
is($node->pool_of('keys_k'), $pool, 'trusted: the pool is kept');
is(times_logged($node, $ADVICE), 0, 'trusted: with no advice');

done_testing();
