# For tests of dash beside extensions that plan and route statements in ways of their own.
package DashExtensions;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use PostgreSQL::Test::Utils qw(run_command);
use Test::More;

our @EXPORT = qw(extension_directory skip_without join_settings join_is_right);

sub extension_directory
{
	return (run_command([qw(pg_config --sharedir)]))[0] . '/extension';
}

# Skip the whole file unless the server under test has this extension.
sub skip_without
{
	my ($extension) = @_;

	plan skip_all => "the extension $extension is not installed"
	  unless -f extension_directory() . "/$extension.control";
	return;
}

# Lines for postgresql.conf that make joins read ahead, and let join_is_right see that.
sub join_settings
{
	return <<~'CONF';
		dash.min_read_ahead_table_size = 0
		enable_hashjoin = off
		enable_mergejoin = off
		random_page_cost = 1
		session_preload_libraries = auto_explain
		auto_explain.log_analyze = on
		auto_explain.log_timing = off
		auto_explain.log_nested_statements = on
		CONF
}

# Two tests: that SQL has the same output as on the ordinary tables of the schema "plain", which
# have no indexes; and whether it reads ahead, unless that is undef.  Citus runs a statement in
# another way when it is explained, so the second takes a run of its own.
sub join_is_right
{
	my ($node, $session, $name, $reads_ahead, $sql) = @_;
	my $run = sub { $session->sql(join ';', 'BEGIN', (map { "SET LOCAL $_" } @_), $sql, 'ROLLBACK') };

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is($run->(), $run->('search_path = plain', 'enable_hashjoin = on'), "$name is right");
	return unless defined $reads_ahead;
	$node->forget_log;
	$run->('auto_explain.log_min_duration = 0');
	return $reads_ahead
	  ? like($node->recent_log, qr/Rows Read Ahead: [1-9]/, 'and reads ahead')
	  : unlike($node->recent_log, qr/Rows Read Ahead: [1-9]/, 'and does not read ahead');
}

1;
