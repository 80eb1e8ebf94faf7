#!/bin/busybox sh
# shellcheck shell=dash
#
# The guest's first process.  It runs the host's commands, one on each line of the console.

# Makes the disk and the NVDIMM appear.  Until then the guest knows nothing of what they hold.
find_devices() {
	modprobe -a virtio_blk nfit
	until [ -b /dev/vda ] && [ -b /dev/pmem0 ]; do sleep 0.02; done
}

# Joins a virtual serial port to the server.  A port reads as empty until the host has opened it.
relay() {
	while :; do
		nc 127.0.0.1 5432 <>"/dev/vport0p$1" >&0
		sleep 0.1
	done
}

/bin/busybox --install -s /bin
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

mkdir -p /proc /sys /mnt/disk /mnt/pmem
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mkdir -m 1777 /dev/shm
depmod
modprobe -a crc32c_generic ext4 nd_pmem virtio_pci virtio_console
ip link set lo up
stty -echo

while echo "status $?" && read -r command; do
	eval "$command"
done
