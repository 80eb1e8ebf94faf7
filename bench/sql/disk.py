"""What lies between a server and its disk: writeback, the page cache, and a loop device."""

import os
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .server import kernel_figure, run

WRITEBACK_SECONDS = 30  # Linux's default vm.dirty_expire_centisecs.


class Writeback:
    """Keeps the pages of some file systems from staying dirty longer than a stock kernel would.

    Some machines keep them for many minutes, which hides the cost of writing to a mapped file.
    """

    def __init__(self, directories: list[Path]) -> None:
        self.directories = directories
        self.last = time.monotonic()
        threading.Thread(target=self._keep_time, daemon=True).start()

    def now(self) -> None:
        """Writes everything back, and starts the interval again."""
        self.last = time.monotonic()
        run("sync", "--file-system", *self.directories)

    def _keep_time(self) -> None:
        while True:
            if (left := self.last + WRITEBACK_SECONDS - time.monotonic()) > 0:
                time.sleep(left)
            else:
                self.now()


class Device:
    """The loop device that scripts/bench has mounted, which nothing else writes to."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        number = directory.stat().st_dev
        self.sysfs = Path(f"/sys/dev/block/{os.major(number)}:{os.minor(number)}")

    def bytes_written(self) -> int:
        return int((self.sysfs / "stat").read_text().split()[6]) * 512

    @contextmanager
    def dirty_limit(self, limit: int) -> Iterator[None]:
        """With the kernel's default ratios, writeback starts at half of the limit."""
        (self.sysfs / "bdi/max_bytes").write_text(str(limit))
        (self.sysfs / "bdi/strict_limit").write_text("1")
        try:
            yield
        finally:
            (self.sysfs / "bdi/strict_limit").write_text("0")
            (self.sysfs / "bdi/max_ratio").write_text("100")


def bytes_read() -> int:
    """By the whole machine."""
    return kernel_figure("/proc/vmstat", "pgpgin") * 1024


def space(files: Iterable[Path]) -> int:
    """The bytes that files take, without their holes."""
    return sum(path.stat().st_blocks for path in files) * 512


def evict(files: Iterable[Path]) -> None:
    """Drops files from the page cache.  That spares pages which are mapped."""
    for path in files:
        if path.is_file():
            with open(path, "rb") as file:
                os.fsync(file.fileno())
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
