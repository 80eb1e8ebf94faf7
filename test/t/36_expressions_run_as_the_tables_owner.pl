# Whoever verifies an index, its expressions get only its owner's rights.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main', conf => 'restart_after_crash = on');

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
	CREATE TABLE t AS SELECT generate_series(1, 2000) AS k;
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

$node->forget_log;
superuser_runs("SELECT dash_verify('t_spy')", 'dash_verify');

$node->sql('INSERT INTO t VALUES (1)');
$node->kill_backend;
$node->sql('INSERT INTO t VALUES (0)');
unlike($node->recent_log, qr/evaluated by/, 'the check of recent entries after a crash runs none');
$node->index_is_sound('t_spy', 'at the end');

done_testing();
