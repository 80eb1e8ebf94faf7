"""The emulated machine, with a disk, an NVDIMM and no network.

A cut kills QEMU.  That loses the guest's memory, and so its page cache.  What it has sent to the
disk or stored to the NVDIMM is in the host's files, flushed or not.

Linux is slow to boot under emulation.  So it boots once, and its memory is saved before it has
found either device.  Each later start goes on from there, and "vmgenid" has the kernel reseed its
random numbers.
"""

import os
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path

from soak.node import Failure, Node, Session

from .image import make_disk, make_initramfs, program

PATIENCE = 600  # Seconds after which a guest that has had no cut counts as hung.
SESSIONS = 5  # Between two cuts.  Each has a serial port, and the server's log has the next.
NVDIMM_SIZE = "258M"  # With 2 MB of labels.  The rest must be a multiple of 16 MB.

# As in docs/operations.md.
MOUNT_NVDIMM = "mount -o dax /dev/pmem0 /mnt/pmem"
SET_UP_NVDIMM = [
    "ndctl list --namespaces",
    "ndctl create-namespace --mode=fsdax --reconfig=namespace0.0 --force",
    "mkfs.ext4 -b 4096 /dev/pmem0",
    MOUNT_NVDIMM,
    "mkdir /mnt/pmem/dash && chown postgres /mnt/pmem/dash",
]


class Machine:
    """Runs a copy of a stopped node's cluster.  It takes over that node's log and its sockets."""

    def __init__(self, node: Node, kernel: Path) -> None:
        self.node = node
        self.kernel = kernel
        self.console = Path("out", "console.log")
        self.console.touch()
        self.unused_ports: list[int] = []
        self.qemu: subprocess.Popen[bytes] | None = None
        self.watchdog = threading.Timer(PATIENCE, self.cut)

    def launch(self, *options: str) -> None:
        self.unused_ports = list(range(1, SESSIONS + 1))
        ports = [f"socket,path={self.node.directory}/.s.PGSQL.{port},server=on,wait=off"
                 for port in self.unused_ports] + [f"file,path={self.node.log},append=on"]
        command = f"""
            setpriv --pdeathsig KILL qemu-system-x86_64 -nodefaults -display none -no-reboot
            -machine pc,nvdimm=on -accel tcg -cpu Nehalem,+clwb -m 384M,slots=1,maxmem=2G
            -kernel {self.kernel}/vmlinuz -initrd initramfs -serial stdio
            -monitor unix:monitor,server=on,wait=off -device vmgenid -device virtio-serial
            -object memory-backend-file,id=nvdimm,mem-path=nvdimm,size={NVDIMM_SIZE},share=on
            -device nvdimm,memdev=nvdimm,label-size=2M
            -drive file=disk,format=raw,if=virtio,cache=unsafe""".split()
        for number, port in enumerate(ports, 1):
            command += ["-chardev", f"{port},id=port{number}",
                        "-device", f"virtserialport,chardev=port{number},nr={number}"]
        command += ["-append", "console=ttyS0 quiet panic=-1 mitigations=off init_on_alloc=0"]

        Path("monitor").unlink(missing_ok=True)
        with open(self.console, "ab") as console:
            self.qemu = subprocess.Popen([*command, *options], stdin=subprocess.PIPE, bufsize=0,
                                         stdout=console, stderr=console)
        self.watchdog = threading.Timer(PATIENCE, self.cut)
        self.watchdog.start()

    def cut(self) -> None:
        self.watchdog.cancel()
        if self.qemu:
            self.qemu.kill()
            self.qemu.wait()

    def wait_until(self, what: str, condition: Callable[[], object]) -> None:
        assert self.qemu
        while not condition():
            if self.qemu.poll() is not None:
                raise Failure(f"the guest or its server died or hung before {what}")
            time.sleep(0.01)

    def await_line(self, file: Path, text: str, cause: Callable[[], object]) -> str:
        """Calls "cause", and returns what the file gains up to a whole line that has the text."""
        with open(file, "rb") as stream:
            start = stream.seek(0, os.SEEK_END)

            def news() -> str:
                stream.seek(start)
                return stream.read().decode("latin-1").rpartition("\n")[0]

            cause()
            self.wait_until(f'"{text}" in {file.name}', lambda: text in news())
            return news()

    def type(self, command: str) -> None:
        assert self.qemu and self.qemu.stdin
        self.qemu.stdin.write(f"{command}\n".encode())

    def shell(self, command: str) -> None:
        answer = self.await_line(self.console, "status ", lambda: self.type(command))
        if "status 0" not in answer:
            raise Failure(f'"{command}" failed in the guest: {answer}')

    def migrate(self, command: str) -> None:
        """Saves or restores all memory but the NVDIMM."""
        with socket.socket(socket.AF_UNIX) as monitor:
            self.wait_until("its monitor opened", lambda: monitor.connect_ex("monitor") == 0)
            monitor.sendall(f"migrate_set_capability x-ignore-shared on\n{command}\n".encode())

            def completed() -> bool:
                monitor.sendall(b"info migrate\n")
                return b"status: completed" in monitor.recv(1 << 20)

            self.wait_until("its memory was copied", completed)

    def create(self) -> None:
        """Leaves the machine on."""
        make_initramfs(Path("initramfs").resolve(), self.kernel)
        make_disk(Path("disk"), self.node.directory)
        self.await_line(self.console, "status ", self.launch)
        self.migrate('migrate "exec:cat >booted"')
        self.cut()

        self.resume()
        self.shell("find_devices")
        for command in [*SET_UP_NVDIMM, "sync", "mount /dev/vda /mnt/disk"]:
            self.shell(command)

    def resume(self) -> None:
        self.launch("-incoming", "defer")
        self.migrate('migrate_incoming "exec:cat booted"')
        self.shell(f"date -s @{time.time():.0f}")

    def switch_on(self) -> None:
        self.resume()
        self.shell(f"find_devices && mount /dev/vda /mnt/disk && {MOUNT_NVDIMM}")

    def start_server(self, options: str, until: str = "ready to accept connections") -> str:
        """Returns what it has logged.  If the server fails, the machine goes off."""
        command = f"""{program('setpriv')} --reuid postgres {program('postgres')} \
            -D /mnt/disk/data -h 127.0.0.1 -k /dev/shm {options} >/dev/vport0p{SESSIONS + 1} 2>&1"""
        return self.await_line(self.node.log, until,
                               lambda: self.shell(f"{command} || poweroff -nf & server=$!"))

    def stop_server(self) -> None:
        self.shell("kill -INT $(head -n 1 /mnt/disk/data/postmaster.pid) && wait $server")

    def connect(self) -> Session:
        port = self.unused_ports.pop()
        self.shell(f"relay {port} &")
        return Session(self.node, f"session {port}", port)
