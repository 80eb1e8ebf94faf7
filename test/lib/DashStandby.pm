# A DashNode that streams from another.
package DashStandby;

use strict;
use warnings FATAL => 'all';
use parent 'DashNode';

# A new standby, made from a base backup of $upstream, and started.  It has the
# upstream's programs and settings, and takes the options conf, disk and install of DashNode::create.
sub follow
{
	my ($class, $name, $upstream, %options) = @_;

	$upstream->backup($name, backup_options => ['--no-manifest']);
	my $self = $class->create(
		$name,
		install => $upstream->install_path,
		%options,
		from => $upstream->backup_dir . "/$name",
		start => 0);
	$self->{upstream} = $upstream;
	$self->configure("wal_retrieve_retry_interval = '50ms'");
	$self->enable_streaming($upstream);
	$self->start;
	return $self;
}

# Wait until all that the primary has logged is replayed, committed or not.
sub catch_up
{
	my ($self) = @_;
	my $primary = $self->{upstream};

	$primary = $primary->{upstream} while $primary->{upstream};
	my $lsn = $primary->sql("SELECT pg_logical_emit_message(true, 'flush', '')");
	$self->wait_for("SELECT pg_last_wal_replay_lsn() >= '$lsn'");
	return;
}

sub promote
{
	my ($self) = @_;

	$self->SUPER::promote;
	delete $self->{upstream};
	return;
}

1;
