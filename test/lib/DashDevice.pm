# The sandbox's loop volume, whose device can be made to refuse writes.
#
# The device's image lies on a tmpfs.  A write to a hole in the image needs memory
# there, and fails if that file system is full.  Only one test file may use this.
package DashDevice;

use strict;
use warnings FATAL => 'all';

use Carp;
use Exporter 'import';
use File::Basename qw(dirname);
use PostgreSQL::Test::Utils;

use DashFiles;

our @EXPORT = qw(loop_volume with_writes_refused evict);

my $BLOCK = 4096;

# An empty ext4 of 64 MB, or undef.
sub loop_volume
{
	return $ENV{DASH_LOOP_VOLUME};
}

sub _write_back
{
	# Unlike fsync, this leaves each file's error for its owner to find.
	run_log([ 'sync', '--file-system', loop_volume() ]);
	return;
}

# Where a file lies on the device: [OFFSET, LENGTH] for each extent.
sub _extents
{
	my ($path) = @_;
	my ($output) = run_command([ '/usr/sbin/filefrag', '-e', "-b$BLOCK", $path ]);
	my @extents = map { /^ *\d+: +\d+\.\. *\d+: +(\d+)\.\. *\d+: +(\d+):/ ? [ $1 * $BLOCK, $2 * $BLOCK ] : () }
	  split /\n/, $output;

	return @extents ? @extents : croak "$path has no extents";
}

# Call $work and have the kernel write back, while the device refuses writes to the
# blocks of some files.  Afterwards those blocks hold what they held before.  Whatever
# $work reads of the files must be cached.
sub with_writes_refused
{
	my ($work, @paths) = @_;
	my $image = $ENV{DASH_LOOP_IMAGE};

	_write_back();
	my @extents = map { _extents($_) } @paths;
	my $before = read_start($image, -s $image);

	system_or_bail('fallocate', '--punch-hole', "--offset=$_->[0]", "--length=$_->[1]", $image)
	  for @extents;
	fill_volume(dirname($image));
	$work->();
	_write_back();
	free_volume(dirname($image));
	overwrite($image, $_->[0], substr $before, $_->[0], $_->[1]) for @extents;
	return;
}

# Drop from the kernel's cache those pages of some files that are clean and not mapped.
sub evict
{
	my @paths = @_;

	run_log([ 'dd', "if=$_", qw(iflag=nocache count=0 status=none) ]) for @paths;
	return;
}

1;
