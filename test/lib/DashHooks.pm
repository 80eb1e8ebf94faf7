# Killing or stopping a backend at a named point inside dash.
package DashHooks;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use PostgreSQL::Test::Utils;
use Test::More;

use DashNode qw(wait_until);

our @EXPORT = qw(enable_hooks create_hooked_node arm is_armed stop_at resume);

# Call this before any test, as the whole file is skipped if there is no library with
# hooks.  All nodes that start afterwards share the points.
sub enable_hooks
{
	plan skip_all => 'needs a library built with test hooks' unless $ENV{DASH_HOOKS_BINDIR};
	$ENV{DASH_KILL_DIR} = PostgreSQL::Test::Utils::tempdir;
	return;
}

# The above, and a node that has the hooks and restarts after a kill.  It takes the
# options of DashNode::create.
sub create_hooked_node
{
	my ($name, %options) = @_;

	enable_hooks();
	return DashNode->create($name, %options, hooks => 1,
		conf => "restart_after_crash = on\n" . ($options{conf} // ''));
}

# The next process to reach the point is killed.  If $how is 'stop', it gets
# SIGSTOP instead.
sub arm
{
	my ($point, $how) = @_;

	append_to_file("$ENV{DASH_KILL_DIR}/$point", $how // '');
	return;
}

# False once a process has reached the point.
sub is_armed
{
	my ($point) = @_;

	return -e "$ENV{DASH_KILL_DIR}/$point";
}

my %stopped;

sub _newly_stopped_child
{
	my ($node) = @_;
	my ($postmaster) = slurp_file($node->data_dir . '/postmaster.pid') =~ /^(\d+)/;
	my ($children) = run_command([ 'pgrep', '--runstates', 'T', '--parent', $postmaster ]);

	return (grep { !$stopped{$_} } split ' ', $children)[0];
}

# Call $cause, and wait until a process of the node has stopped at the point.  Returns its id.
sub stop_at
{
	my ($node, $point, $cause) = @_;
	my $pid;

	arm($point, 'stop');
	$cause->();
	wait_until("a process stops at $point",
		sub { $pid = !is_armed($point) && _newly_stopped_child($node) });
	$stopped{$pid} = 1;
	return $pid;
}

sub resume
{
	my ($pid) = @_;

	delete $stopped{$pid};
	kill 'CONT', $pid;
	return;
}

END
{
	resume($_) for keys %stopped;
}

1;
