# A PostgreSQL::Test::Cluster that has dash, and knows how to question it.
#
# Methods that run SQL do so in a new session of the database "postgres", unless given
# db => NAME, or session => a DashSession.  Starting psql is most of a short query's cost.
package DashNode;

use strict;
use warnings FATAL => 'all';
use parent 'PostgreSQL::Test::Cluster';

use Carp;
use Exporter 'import';
use Fcntl qw(LOCK_EX);
use File::Basename qw(basename dirname);
use PostgreSQL::Test::Utils qw(slurp_file system_or_bail);    # others would hide methods
use Test::More;
use Time::HiRes qw(sleep time);

use DashSession;

our @EXPORT_OK = qw(wait_until);

# Poll a function until it is true, and die if it is not within the time allowed.
sub wait_until
{
	my ($what, $condition, $seconds) = @_;
	my $deadline = time + ($seconds // $PostgreSQL::Test::Utils::timeout_default);
	my $pause = 0.01;

	until ($condition->())
	{
		croak "timed out waiting until $what" if time > $deadline;
		sleep $pause;
		$pause *= 1.5 if $pause < 0.2;
	}
	return;
}

# Run initdb once for all the test files.  Returns the data directory to copy.
sub _template
{
	my ($older) = @_;
	my $path = "$PostgreSQL::Test::Utils::tmp_check/template" . ($older ? '_older' : '');

	open my $lock, '>', "$path.lock" or croak "could not open $path.lock: $!";
	flock $lock, LOCK_EX or croak "could not lock $path.lock: $!";
	_make_template($path, $older) unless -d $path;
	close $lock;
	return $path;
}

sub _make_template
{
	my ($path, $older) = @_;
	my $node = PostgreSQL::Test::Cluster->new(basename($path), $older ? (install_path => $older) : ());

	# For streaming, the harness may write settings that an older server does not know.
	$node->init(
		allows_streaming => !$older,
		extra => [qw(--data-checksums --encoding=UTF8 --no-locale --wal-segsize=1)]);
	$node->append_conf('postgresql.conf', <<~'CONF');
		shared_preload_libraries = 'dash'
		shared_buffers = 32MB
		max_connections = 30
		max_prepared_transactions = 4
		wal_keep_size = 64MB
		autovacuum = off
		jit = off
		log_statement = ddl
		CONF
	rename $node->data_dir, $path or croak "could not make $path: $!";
	return;
}

# A new cluster, started and with the extension, that a standby can stream from.
# It has data checksums, and no autovacuum.
#
#   conf => TEXT     more lines for postgresql.conf
#   disk => 1        keep every pool in the pool directory, where a clean stop spares it
#   hooks => 1       load the library that has the test hooks
#   from => PATH     copy this data directory, and create no extension
#   extension => 0   create no extension
#   start => 0       do not start it either
#   install => PATH  run the programs in PATH/bin
#   older => 1       run the older major version of PostgreSQL
sub create
{
	my ($class, $name, %options) = @_;
	my $older = $options{older} && dirname($ENV{DASH_OLDER_BINDIR});
	my $install = $options{hooks} ? dirname($ENV{DASH_HOOKS_BINDIR}) : $older || $options{install};
	my $self = $class->new($name, $install ? (install_path => $install) : ());

	mkdir $_ for $self->backup_dir, $self->archive_dir;
	system_or_bail('cp', '-a', $options{from} // _template($older), $self->data_dir);
	unlink $self->data_dir . '/postmaster.pid';
	$self->configure('port = ' . $self->port,
		"unix_socket_directories = '" . $self->host . "'",
		$options{disk} ? 'dash.memory_limit = 0' : (),
		$options{conf} // ());
	return $self unless $options{start} // 1;

	$self->start;
	$self->sql('CREATE EXTENSION dash') if $options{extension} // !$options{from};
	return $self;
}

# Append lines to postgresql.conf.
sub configure
{
	my ($self, @lines) = @_;

	$self->append_conf('postgresql.conf', join "\n", @lines);
	return;
}

# Restart with more lines in postgresql.conf.
sub restart_with
{
	my ($self, @lines) = @_;

	$self->configure(@lines);
	$self->restart;
	return;
}

# Run SQL that must succeed, and return its output.
sub sql
{
	my ($self, $sql, %options) = @_;

	return $options{session}->sql($sql) if $options{session};
	return $self->safe_psql($options{db} // 'postgres', $sql,
		timeout => $PostgreSQL::Test::Utils::timeout_default);
}

# Run SQL, and return its messages with their SQLSTATEs if it fails, or else ''.
sub error_of
{
	my ($self, $sql, %options) = @_;

	return $options{session}->error_of($sql) if $options{session};
	my ($status, undef, $messages) = $self->psql(
		$options{db} // 'postgres', $sql,
		extra_params => [ '-v', 'VERBOSITY=verbose' ],
		timeout => $PostgreSQL::Test::Utils::timeout_default);

	return $status == 0 ? '' : $messages;
}

# Open a DashSession.
sub session
{
	my ($self, %options) = @_;

	return DashSession->new($self, $options{db} // 'postgres');
}

# Call a function with the options, and a session among them.
sub in_one_session
{
	my ($self, $function, %options) = @_;

	return $function->(%options) if $options{session};
	my $session = $self->session(%options);
	my $result = $function->(%options, session => $session);
	$session->quit;
	return $result;
}

# Wait until a query returns true.
sub wait_for
{
	my ($self, $query, %options) = @_;

	wait_until($query, sub { $self->sql($query, %options) eq 't' });
	return;
}

# Wait until a DashSession waits for a heavyweight lock.
sub wait_until_blocked
{
	my ($self, $session) = @_;

	$self->wait_for(
		'SELECT count(*) > 0 FROM pg_locks WHERE NOT granted AND pid = ' . $session->pid);
	return;
}

# One column of an index's row in dash_indexes.
sub index_info
{
	my ($self, $index, $column, %options) = @_;

	return $self->sql(qq{SELECT $column FROM dash_indexes WHERE "index" = '$index'::regclass},
		%options);
}

# Wait until an index is in a state, or in one of several: 'ready|empty'.
sub wait_for_state
{
	my ($self, $index, $states, %options) = @_;

	wait_until("$index is $states",
		sub { $self->index_info($index, 'state', %options) =~ /^(?:$states)$/ });
	return;
}

# The path of an index's pool: its directory, or a name if it is in memory.  No other pool
# ever has that path.  Dies if the index has none.
sub pool_of
{
	my ($self, $index, %options) = @_;

	return $self->index_info($index, 'pool_path', %options) || croak "$index has no pool";
}

# The paths of the pools of a table's indexes, by the names of those.  Dies if one has none.
sub pools_of_table
{
	my ($self, $table, %options) = @_;
	my @pools = split /\n/, $self->sql(<<~"SQL", %options);
		SELECT coalesce(pool_path, 'none') FROM dash_indexes
		WHERE "table" = '$table'::regclass ORDER BY "index"::text
		SQL

	croak "an index of $table has no pool" if !@pools || grep { $_ eq 'none' } @pools;
	return @pools;
}

# Have an index's pool loaded, if it has none, and return its path.
sub load_pool
{
	my ($self, $index, %options) = @_;

	return $self->sql(<<~"SQL", %options) || croak "$index is too small for a pool";
		SELECT dash_prewarm('$index') \\gset
		SELECT pool_path FROM dash_index_status('$index')
		SQL
}

# Repeat a query of one key just until the index's pool is wanted, which leaves its load to a worker.
sub want_pool
{
	my ($self, $index, $lookup, %options) = @_;

	$self->sql(<<~"SQL", %options);
		SET enable_seqscan = off;
		DO \$\$ BEGIN
			WHILE (SELECT state = 'ready' AND pool_path IS NULL FROM dash_index_status('$index')) LOOP
				EXECUTE \$lookup\$ $lookup \$lookup\$;
			END LOOP;
		END \$\$
		SQL
	return;
}

# Wait until an index has a pool that answers, and return its path.  This does not ask for one.
sub wait_for_pool
{
	my ($self, $index, %options) = @_;
	my $pool;

	wait_until("$index has a pool",
		sub { $pool = $self->index_info($index, "CASE state WHEN 'ready' THEN pool_path END", %options) });
	return $pool;
}

# The reasons for the loads that followed a mishap, of one index or of all, since
# the node was made or forget_log was called.  In scalar context, their number.  A pool
# that is lost is not loaded until it is wanted, so only its path shows that one was kept.
sub loads
{
	my ($self, $index) = @_;
	my $name = defined $index ? quotemeta $index : '[^"]+';
	my @reasons = $self->recent_log =~ /loading the pool of dash index "$name": (.*)/g;

	return @reasons;
}

sub recent_log
{
	my ($self) = @_;

	return slurp_file($self->logfile, $self->{dash_log_offset});
}

sub forget_log
{
	my ($self) = @_;

	$self->{dash_log_offset} = -s $self->logfile;
	return;
}

# One test: that pg_upgrade, with these options, fills this node from another.  Both are stopped.
sub upgrades_from
{
	my ($self, $old, @options) = @_;

	# pg_upgrade leaves scripts in its working directory.
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return $self->command_ok(
		[
			'env', '--chdir=' . $self->basedir, 'pg_upgrade', '--no-sync', '--socketdir', $self->host,
			'--old-bindir', $old->config_data('--bindir'), '--old-datadir', $old->data_dir,
			'--new-bindir', $self->config_data('--bindir'), '--new-datadir', $self->data_dir,
			'--old-port', $old->port, '--new-port', $self->port, @options
		],
		join ' ', 'pg_upgrade from', $old->pg_version, @options, 'runs');
}

# An immediate shutdown, and a start.  Only a pool on persistent memory survives it.
sub crash
{
	my ($self) = @_;

	$self->stop('immediate');
	$self->start;
	return;
}

# Kill a backend, and wait until the postmaster has recovered.  This needs
# restart_after_crash, and calls forget_log.
sub kill_backend
{
	my ($self) = @_;
	my $victim = $self->session;

	$self->forget_log;
	kill 'KILL', $victim->pid;
	$self->wait_for_restart;
	$victim->quit;
	return;
}

# Wait until the server is up again after one of its processes was killed.  This
# needs restart_after_crash, and forget_log before the kill.
sub wait_for_restart
{
	my ($self) = @_;

	wait_until('the server has restarted',
		sub { $self->recent_log =~ /reinitializing(?!.*terminated by signal).*ready to accept/s });
	return;
}

# Suspend the WAL writer once it is idle, and return its pid.  The caller must kill it.
sub suspend_wal_writer
{
	my ($self) = @_;
	my $query = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'
		AND wait_event = 'WalWriterMain'";
	my $pid;

	wait_until('the WAL writer is idle', sub { $pid = $self->sql($query) });
	kill 'STOP', $pid;
	return $pid;
}

# One test: that a start fails after dash has looked at its pools, and before redo.
sub start_fails_before_redo
{
	my ($self, $name) = @_;
	my ($file, $away) = map { "$_/pg_hba.conf" } $self->data_dir, $self->basedir;

	rename $file, $away or croak "could not move $file: $!";
	my $started = $self->start(fail_ok => 1);
	rename $away, $file or croak "could not restore $file: $!";

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok(!$started, $name);
}

# A query that counts the rows which lookups miss, and those they wrongly return.
sub _comparison
{
	my ($self, $index, %options) = @_;
	my ($table, $predicate, @columns) = split /\n/, $self->sql(<<~"SQL", %options);
		SELECT unnest(ARRAY[indrelid::regclass::text,
		                    coalesce(pg_get_expr(indpred, indrelid), 'true')] ||
		              ARRAY(SELECT pg_get_indexdef(indexrelid, n, false)
		                    FROM generate_series(1, indnkeyatts) n))
		FROM pg_index WHERE indexrelid = '$index'::regclass
		SQL
	my $keys = join ', ', map { "key$_" } 0 .. $#columns;
	my $values = join ', ', @columns;
	my $equal = join ' AND ', map { "($columns[$_]) = probe.key$_" } 0 .. $#columns;
	my $probes = $options{probes} ? "UNION ($options{probes})" : '';

	return <<~"SQL";
		WITH heap (tid, $keys) AS MATERIALIZED (
			SELECT * FROM (SELECT ctid, $values, $predicate FROM $table OFFSET 0)
				AS everything (tid, $keys, wanted)
			WHERE wanted AND ROW($keys) IS NOT NULL),
		found AS MATERIALIZED (
			SELECT tid, $keys
			FROM (SELECT DISTINCT $keys FROM heap $probes) probe,
				LATERAL (SELECT ctid FROM $table WHERE $equal AND $predicate OFFSET 0) hit (tid)),
		expected AS (SELECT tid, $keys FROM heap)
		SELECT format('%s missing, %s extra',
			(SELECT count(*) FROM (TABLE expected EXCEPT ALL TABLE found) missing),
			(SELECT count(*) FROM (TABLE found EXCEPT ALL TABLE expected) extra))
		SQL
}

# Under one snapshot, look up each key of the heap through the index, and compare
# with a sequential scan.  Returns what is wrong, or ''.  It is wrong if the planner
# does not use the index.  This writes nothing, so a standby can run it.
#
#   probes => QUERY   more keys to look up, such as those of rows that are gone
#   bitmap => 1       use bitmap scans
sub discrepancy
{
	my ($self, $index, %options) = @_;
	my $query = $self->_comparison($index, %options);
	my ($disabled, $scan) =
	  $options{bitmap} ? ('indexscan', 'Bitmap Index Scan on') : ('bitmapscan', 'Index Scan using');
	my $output = $self->sql(<<~"SQL", %options);
		BEGIN;
		SET LOCAL enable_seqscan = off;
		SET LOCAL enable_$disabled = off;
		SET LOCAL work_mem = '64MB';
		PREPARE comparison AS $query;
		EXPLAIN (COSTS OFF) EXECUTE comparison;
		EXECUTE comparison;
		DEALLOCATE comparison;
		COMMIT;
		SQL
	my $unqualified = $index =~ s/.*\.//r;
	my ($counts) = $output =~ /(.*)\z/;

	return "the index was not used:\n$output" unless $output =~ /$scan \Q$unqualified\E\b/;
	return $counts eq '0 missing, 0 extra' ? '' : $counts;
}

# One test: that there is no discrepancy.
sub index_matches_heap
{
	my ($self, $index, $name, %options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is($self->in_one_session(sub { $self->discrepancy($index, @_) }, %options), '', $name);
}

# Two tests: the above, and that dash_verify finds no fault.
sub index_is_sound
{
	my ($self, $index, $name, %options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return $self->indexes_are_sound({ $index => $options{probes} }, $name, %options);
}

# The same for several indexes, given as { INDEX => PROBES or undef }.
sub indexes_are_sound
{
	my ($self, $probes, $name, %options) = @_;
	my @indexes = sort keys %$probes;
	my %faults;

	$self->in_one_session(
		sub {
			my %shared = @_;

			for my $index (@indexes)
			{
				$faults{$index}{'matches the heap'} =
				  $self->discrepancy($index, %shared, probes => $probes->{$index});
				$faults{$index}{verifies} = $self->error_of("SELECT dash_verify('$index')", %shared);
			}
		},
		%options);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	for my $index (@indexes)
	{
		is($faults{$index}{$_}, '', "$name: $index $_") for sort keys %{ $faults{$index} };
	}
	return;
}

1;
