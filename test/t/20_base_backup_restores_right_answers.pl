# Backups taken under load hold no pools, pass PostgreSQL's checks, and restore by themselves.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashDocuments;
use DashFiles;
use DashItems;
use DashNode;

my $origin = DashNode->create('origin', disk => 1, start => 0);
$origin->enable_archiving;
$origin->start;
$origin->sql('CREATE EXTENSION dash');
create_items($origin, 4000);
create_documents($origin);

my $load = start_item_load($origin, 4000, 2);
$origin->backup('plain');
$origin->backup('tar', backup_options => ['--format=tar']);
$load->advance(100);
$origin->sql("SELECT pg_create_restore_point('midway')");
$load->advance(100);
is($load->stop, '', 'the clients worked throughout');

my $up_to = $origin->sql('SELECT last_value + 20 FROM next_item');
$origin->sql('DELETE FROM items; VACUUM items');
my $last_segment = $origin->sql('SELECT pg_walfile_name(pg_switch_wal())');
$origin->wait_for("SELECT last_archived_wal >= '$last_segment' FROM pg_stat_archiver");
$origin->stop;

command_ok([ 'pg_checksums', '--check', $origin->data_dir ], 'pg_checksums passes');
command_ok([ 'pg_verifybackup', $origin->backup_dir . '/plain' ], 'pg_verifybackup passes');
is_deeply([ cluster_dirs_in($origin->backup_dir . '/plain/pg_dash') ], [], 'the backup has no pools');

sub restore
{
	my ($name, $backup, %options) = @_;
	my $node = DashNode->new($name);

	$node->init_from_backup($origin, $backup, %options);
	$node->configure('archive_mode = off', $options{conf} // ());
	$node->start;
	$node->wait_for('SELECT NOT pg_is_in_recovery()');
	cmp_ok($node->sql('SELECT count(*) FROM items'), '>', 4000, "$name: the rows are there");

	documents_load_from_pages($node, $name);
	wait_for_item_pools($node);
	$node->sql(add_items($up_to + 1, $up_to + 500));
	items_are_sound($node, $name, up_to => $up_to);
	$node->stop;
	return;
}

restore('plain', 'plain');
restore('tar', 'tar', tar_program => 'tar');
restore(
	'point_in_time', 'plain',
	has_restoring => 1,
	standby => 0,
	conf => "recovery_target_name = 'midway'\nrecovery_target_action = promote");

done_testing();
