# Servers whose pools come into memory and leave it.
#
# Table NAME has the keys from 1 up, and the unique index NAME_k.  Its pool takes about
# 25 bytes for each.
package DashMemory;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use PostgreSQL::Test::Utils;

use DashHooks;
use DashNode qw(wait_until);

our @EXPORT = qw($MB create_memory_node arena_of arena_bytes set_memory_limit create_keys add_keys
  place_of wait_for_place write_until entries_of times_logged);

our $MB = 1024 * 1024;

# A node with the test hooks, to which a pool is idle as soon as a round of the launcher
# finds it unused.  The other arguments are lines for postgresql.conf.
sub create_memory_node
{
	my ($name, @lines) = @_;

	$ENV{DASH_IDLE_MS} = 100;
	return create_hooked_node($name, conf => join "\n", @lines);
}

# The postmaster's descriptor of the file that holds the pools in memory, as a path; or undef.
sub arena_of
{
	my ($node) = @_;
	my ($postmaster) = slurp_file($node->data_dir . '/postmaster.pid') =~ /^(\d+)/;

	return (grep { (-s $_ // 0) == 2**62 } glob "/proc/$postmaster/fd/*")[0];
}

# The memory that they really take.
sub arena_bytes
{
	my ($node) = @_;

	return 512 * (stat arena_of($node))[12];
}

# In MB.  Returns once new sessions have it.
sub set_memory_limit
{
	my ($node, $limit) = @_;

	$node->configure("dash.memory_limit = $limit");
	$node->reload;
	$node->wait_for("SELECT setting = '$limit' FROM pg_settings WHERE name = 'dash.memory_limit'");
	return;
}

# Takes db => NAME, and with => OPTIONS for the index.
sub create_keys
{
	my ($node, $table, $count, %options) = @_;
	my $with = $options{with} ? "WITH ($options{with})" : '';

	$node->sql(<<~"SQL", %options);
		CREATE TABLE $table (k bigserial);
		@{[ add_keys($table, $count) ]}
		CREATE UNIQUE INDEX ${table}_k ON $table USING dash (k) $with;
		SELECT dash_prewarm('${table}_k');
		SQL
	return;
}

# The statement that adds so many more.
sub add_keys
{
	my ($table, $count) = @_;

	return "INSERT INTO $table SELECT FROM generate_series(1, $count);";
}

# 'memory', 'disk', or '' if the table's index has no pool that answers.
sub place_of
{
	my ($node, $table, %options) = @_;

	return $node->index_info("${table}_k", "CASE state WHEN 'ready' THEN location END", %options);
}

sub wait_for_place
{
	my ($node, $table, $place, %options) = @_;

	wait_until("the place of $table is $place", sub { place_of($node, $table, %options) eq $place });
	return;
}

# Keep a table's pool busy, without growing it much, until a function is true.
sub write_until
{
	my ($node, $table, $what, $condition) = @_;
	my $session = $node->session;

	wait_until($what, sub { $session->sql(add_keys($table, 1)); $condition->() });
	$session->quit;
	return;
}

# The paths of what is in a directory.
sub entries_of
{
	my ($directory) = @_;
	my @paths = map { "$directory/$_" } sort grep { !/^\.\.?\z/ } slurp_dir($directory);

	return @paths;
}

# How often the recent log matches a pattern.
sub times_logged
{
	my ($node, $pattern) = @_;

	return scalar(() = $node->recent_log =~ /$pattern/g);
}

1;
