# pgbench, running beside the test until it is stopped.
package DashLoad;

use strict;
use warnings FATAL => 'all';

use Carp;
use File::Temp;
use IPC::Run;

use DashNode qw(wait_until);

# Each script is [WEIGHT, TEXT].  Returns once the clients are at work.
sub start
{
	my ($class, $node, $clients, @scripts) = @_;
	my $self = bless { node => $node, messages => '' }, $class;
	my @command = (qw(pgbench --no-vacuum --time=3600 --random-seed=1), "--client=$clients");

	for my $script (@scripts)
	{
		my ($weight, $text) = @$script;
		my $file = File::Temp->new;

		print {$file} $text;
		close $file or croak "could not write $file: $!";
		push @{ $self->{files} }, $file;
		push @command, "--file=$file\@$weight";
	}
	$self->{pgbench} = IPC::Run::start([ @command, $node->connstr('postgres') ],
		'>', '/dev/null', '2>', \$self->{messages});
	$self->advance(1);
	return $self;
}

# Wait until about so many more transactions have written.
sub advance
{
	my ($self, $transactions) = @_;
	my $query = 'SELECT pg_snapshot_xmax(pg_current_snapshot())';
	my $session = $self->{node}->session;
	my $goal = $session->sql($query) + $transactions;

	wait_until(
		"$transactions transactions have run",
		sub {
			$self->{pgbench}->pump_nb;
			croak "pgbench failed: $self->{messages}" if $self->errors ne '';
			return $session->sql($query) >= $goal;
		});
	$session->quit;
	return;
}

sub errors
{
	my ($self) = @_;

	return join "\n", grep { /error|fatal/i } split /\n/, $self->{messages};
}

# Let the clients finish their transactions.  Returns their errors, or ''.
sub stop
{
	my ($self) = @_;

	# That is how pgbench learns that its time is up.
	$self->{pgbench}->signal('ALRM');
	$self->{pgbench}->finish;
	return $self->errors;
}

1;
