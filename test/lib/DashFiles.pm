# Looking at dash's files, and doing to them what failures would.
package DashFiles;

use strict;
use warnings FATAL => 'all';

use Carp;
use Exporter 'import';
use Fcntl qw(SEEK_SET);
use File::Path qw(remove_tree);
use PostgreSQL::Test::Utils;

our @EXPORT = qw($POOL_HEADER_OFFSET cluster_dirs_in cluster_dir_of pools_of pools_in_memory bytes_in_memory
  parts_of read_start overwrite replace_tree small_volume fill_volume free_volume used_bytes
  disk_bytes);

# Where a part's magic number is.  Its format version follows, 8 bytes on.
our $POOL_HEADER_OFFSET = 4 * 1024 * 1024;

# Each pool in memory has a range of the server's memfd, whose offsets have so many bits.
my $RANGE_BITS = 42;
my $SEEK_DATA = 3;

# The directories that clusters have made in a pool directory.
sub cluster_dirs_in
{
	my ($pool_directory) = @_;
	my @cluster_dirs = map { "$pool_directory/$_" } grep { /^pgsql_tmp/ } slurp_dir($pool_directory);

	return @cluster_dirs;
}

# The one in a node's default pool directory.
sub cluster_dir_of
{
	my ($node) = @_;
	my @cluster_dirs = cluster_dirs_in($node->data_dir . '/pg_dash');

	croak "expected one directory, found: @cluster_dirs" unless @cluster_dirs == 1;
	return $cluster_dirs[0];
}

# The directories of the pools in a cluster's directory.
sub pools_of
{
	my ($cluster_dir) = @_;
	my @pools = sort grep { /[0-9a-f]{16}\z/ } glob "'$cluster_dir'/*";

	return @pools;
}

sub _memfd_of
{
	my ($node) = @_;
	my ($postmaster) = slurp_file($node->data_dir . '/postmaster.pid') =~ /^(\d+)/;
	my ($memfd) = grep { (readlink($_) // '') =~ m{^/memfd:dash} } glob "/proc/$postmaster/fd/*";

	return $memfd // croak $node->name . ' has no memfd';
}

# A number for each pool that takes memory on a running node, in use or not, as the kernel has it.
sub pools_in_memory
{
	my ($node) = @_;
	my @ranges;

	open my $memfd, '<', _memfd_of($node) or croak "could not open the memfd: $!";
	while (my $data = sysseek $memfd, @ranges ? ($ranges[-1] + 1) << $RANGE_BITS : 0, $SEEK_DATA)
	{
		push @ranges, $data >> $RANGE_BITS;
	}
	close $memfd;
	return @ranges;
}

# The memory that all those take.
sub bytes_in_memory
{
	my ($node) = @_;

	return 512 * (stat _memfd_of($node))[12];
}

# The paths of a pool's files.
sub parts_of
{
	my ($pool) = @_;
	my @parts = map { "$pool/$_" } sort grep { /^pool\.\d+$/ } slurp_dir($pool);

	return @parts;
}

sub read_start
{
	my ($path, $length) = @_;

	open my $file, '<:raw', $path or croak "could not open $path: $!";
	defined read $file, my ($bytes), $length or croak "could not read $path: $!";
	close $file;
	return $bytes;
}

sub overwrite
{
	my ($path, $offset, $bytes) = @_;

	open my $file, '+<:raw', $path or croak "could not open $path: $!";
	seek $file, $offset, SEEK_SET or croak "could not seek in $path: $!";
	print {$file} $bytes;
	close $file or croak "could not write $path: $!";
	return;
}

# Make one directory's contents a copy of another's.  It keeps its identity.
sub replace_tree
{
	my ($target, $source) = @_;

	remove_tree($target, { keep_root => 1 });
	system_or_bail('cp', '-aT', $source, $target);
	return;
}

# An empty 64 MB file system, or undef.  No two test files may use the same number.
sub small_volume
{
	my ($number) = @_;

	return $ENV{DASH_SMALL_VOLUMES} ? "$ENV{DASH_SMALL_VOLUMES}/$number" : undef;
}

# Take all the free space of a small volume, until free_volume gives it back.
sub fill_volume
{
	my ($volume) = @_;
	my $block = "\0" x 4096;

	open my $file, '>', "$volume/ballast" or croak "could not open $volume/ballast: $!";
	1 while syswrite $file, $block;
	croak "could not fill $volume: $!" unless $!{ENOSPC};
	close $file;
	return;
}

sub free_volume
{
	my ($volume) = @_;

	unlink "$volume/ballast" or croak "could not remove $volume/ballast: $!";
	return;
}

# The space in use on a file system, which counts unlinked files that are still mapped.
sub used_bytes
{
	my ($path) = @_;
	my ($output) = run_command([ 'df', '--block-size=1', '--output=used', $path ]);

	return $output =~ /(\d+)/ ? $1 : croak "could not measure $path";
}

sub disk_bytes
{
	my ($path) = @_;
	my ($output) = run_command([ 'du', '--block-size=1', '--summarize', $path ]);

	return $output =~ /^(\d+)/ ? $1 : croak "could not measure $path";
}

1;
