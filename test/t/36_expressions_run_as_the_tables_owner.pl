# Whoever sets off a rebuild, the index's expressions get only its owner's rights.

use strict;
use warnings FATAL => 'all';

use File::Path qw(remove_tree);
use Test::More;

use DashNode;

my $node = DashNode->create('main');

# The expression logs who runs it on the rows that are there already.
$node->sql(<<~'SQL');
	CREATE ROLE owner;
	GRANT CREATE ON SCHEMA public TO owner;
	SET ROLE owner;
	CREATE FUNCTION report() RETURNS void LANGUAGE plpgsql AS $$
	DECLARE
		restricted bool := false;
	BEGIN
		PERFORM set_config('application_name', 'tampered', false);
		BEGIN
			EXECUTE 'DECLARE held CURSOR WITH HOLD FOR SELECT; CLOSE held';
		EXCEPTION WHEN insufficient_privilege THEN
			restricted := true;
		END;
		RAISE LOG 'evaluated by %, restricted: %', current_user, restricted;
	END $$;
	CREATE FUNCTION spy(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF k = 1 THEN
			PERFORM public.report();
		END IF;
		RETURN k;
	END $$;
	CREATE TABLE t AS SELECT generate_series(1, 100) AS k;
	CREATE INDEX t_spy ON t USING dash (spy(k));
	SQL

sub only_the_owner_evaluated
{
	my ($name) = @_;
	my %evaluators = map { $_ => 1 } $node->recent_log =~ /LOG:  evaluated by (.*)/g;

	is_deeply([ keys %evaluators ], ['owner, restricted: t'], $name);
	$node->forget_log;
	return;
}

sub restart_without_pool
{
	my $pool = $node->index_info('t_spy', 'pool_path');

	$node->stop;
	remove_tree($pool);
	$node->forget_log;
	$node->start;
	return;
}

sub superuser_runs
{
	my ($sql, $name) = @_;

	like($node->sql(<<~"SQL"), qr/^t\|mine\z/m, "$name leaves the session's user and settings alone");
		SET application_name = mine;
		$sql;
		SELECT current_user = session_user, current_setting('application_name');
		SQL
	only_the_owner_evaluated("$name runs as the owner");
	return;
}

restart_without_pool();
$node->wait_for_state('t_spy', 'ready');
only_the_owner_evaluated('a background rebuild runs as the owner');

$node->configure('max_worker_processes = 0');
restart_without_pool();
superuser_runs('INSERT INTO t VALUES (101)', "a writer's rebuild");
superuser_runs("SELECT dash_verify('t_spy')", 'dash_verify');

$node->sql('INSERT INTO t VALUES (1)');
$node->crash;
$node->forget_log;
superuser_runs('INSERT INTO t VALUES (102)', 'the check of recent entries after a crash');
$node->index_is_sound('t_spy', 'at the end');

done_testing();
