# A psql session that stays open beside the test, and may wait or fail.
#
# PostgreSQL's own background_psql differs between releases, and cannot leave a
# statement running and collect its error later.
package DashSession;

use strict;
use warnings FATAL => 'all';

use Carp;
use IPC::Run;
use PostgreSQL::Test::Utils;

my $END_MARK = "end of output\n";

sub new
{
	my ($class, $node, $database) = @_;
	my $self = bless { input => '', output => '', errors => '' }, $class;

	$self->{timer} = IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default);
	$self->{psql} = IPC::Run::start(
		[ 'psql', '-XAtq', '-v', 'VERBOSITY=verbose', '-d', $node->connstr($database), '-f', '-' ],
		'<', \$self->{input}, '>', \$self->{output}, '2>', \$self->{errors}, $self->{timer});
	$self->{pid} = $self->sql('SET client_min_messages = warning; SELECT pg_backend_pid()');
	return $self;
}

# The backend's process id.
sub pid
{
	my ($self) = @_;

	return $self->{pid};
}

# Send SQL without waiting for it.  Call result before sending more.
sub start
{
	my ($self, $sql) = @_;

	$self->{timer}->start;
	$self->{input} .= "$sql\n;\n\\echo $END_MARK\\warn $END_MARK";
	$self->{psql}->pump_nb while length $self->{input};
	return;
}

# Wait until that SQL or the connection ends.  Returns the output and the
# messages, which carry SQLSTATEs.
sub result
{
	my ($self) = @_;
	my @streams = \@{$self}{qw(output errors)};

	$self->{timer}->start;
	$self->{psql}->pump while $self->{psql}->pumpable && grep { $$_ !~ /$END_MARK\z/ } @streams;
	my @texts = map { $$_ =~ s/\n?$END_MARK\z//r } @streams;
	$$_ = '' for @streams;
	return @texts;
}

# Run SQL that must succeed without a warning, and return its output.
sub sql
{
	my ($self, $sql) = @_;

	$self->start($sql);
	my ($output, $errors) = $self->result;
	croak "$errors\nwhile running: $sql" if $errors ne '';
	return $output;
}

# Run SQL, and return its messages, or '' if there are none.
sub error_of
{
	my ($self, $sql) = @_;

	$self->start($sql);
	return ($self->result)[1];
}

# Disconnect.  The server may be gone already.
sub quit
{
	my ($self) = @_;

	$self->{psql}->kill_kill;
	return;
}

1;
