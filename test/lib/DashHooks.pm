# Killing or stopping a backend at a named point inside dash.
package DashHooks;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use PostgreSQL::Test::Utils;
use Test::More;

use DashNode;

our @EXPORT = qw(create_hooked_node arm is_armed);

# A node that has the test hooks, and restarts after a kill.  Call this before any
# test, as the whole file is skipped if there is no library with hooks.  It takes the
# options of DashNode::create.
sub create_hooked_node
{
	my ($name, %options) = @_;

	plan skip_all => 'needs a library built with test hooks' unless $ENV{DASH_HOOKS_LIBDIR};
	$ENV{DASH_KILL_DIR} = PostgreSQL::Test::Utils::tempdir;
	return DashNode->create($name, %options, hooks => 1,
		conf => join "\n", 'restart_after_crash = on', $options{conf} // ());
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

1;
