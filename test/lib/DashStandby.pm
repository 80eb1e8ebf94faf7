# A DashNode that streams from another.
package DashStandby;

use strict;
use warnings FATAL => 'all';
use parent 'DashNode';

use Exporter 'import';

our @EXPORT_OK = qw(create_stall_function);

# A new standby, made from a base backup of $upstream, and started.
#
#   conf => TEXT     more lines for postgresql.conf
sub follow
{
	my ($class, $name, $upstream, %options) = @_;

	$upstream->backup($name, backup_options => ['--no-manifest']);
	my $self = $class->create(
		$name,
		from => $upstream->backup_dir . "/$name",
		conf => $options{conf},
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

# stall(k) returns k.  An index on it lets stall_rebuilds stop a background worker,
# which has no application name, at the first k that ends in 500.  The table
# "stalling" has one.  Make it first: the worker takes the oldest index first.
sub create_stall_function
{
	my ($primary) = @_;

	$primary->sql(<<~'SQL');
		CREATE FUNCTION stall(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
		BEGIN
			IF k % 1000 = 500 AND current_setting('application_name') = '' THEN
				PERFORM pg_advisory_xact_lock_shared(1);
			END IF;
			RETURN k;
		END $$;
		CREATE TABLE stalling AS SELECT 500 k;
		CREATE INDEX ON stalling USING dash (stall(k))
		SQL
	return;
}

# Call $cause, and wait until a worker is stuck in stall().  It goes on when the
# session that this returns ends.
sub stall_rebuilds
{
	my ($self, $cause) = @_;
	my $session = $self->session;

	$session->sql('SELECT pg_advisory_lock(1)');
	$cause->();
	$self->wait_for("SELECT count(*) > 0 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted");
	return $session;
}

1;
