"""The index on disk: its size as it grows, and its speed when it is not cached."""

import os
import random
import statistics
from pathlib import Path

from ..datasets import Dataset, short
from ..harness import Bench, Subject
from ..server import kernel_figure

STEPS = 10
CHUNK = 2**21
CACHED_SHARE = 0.25


def growth(bench: Bench) -> None:
    """Disk space at other row counts than the headline's, and as inserts double an index from
    half the rows, averaged over ten steps.
    """
    for rows in bench.rows * 7 // 10, bench.rows // 2:
        dataset = Dataset("bigint", rows)
        for subject in bench.subjects(dataset):
            subject.build()
            subject.record(f"Disk space after a build of {short(rows)} rows", "bytes a row",
                           subject.size() / rows)
            if rows == bench.rows // 2:
                double(subject)


def double(subject: Subject) -> None:
    rows = subject.dataset.rows
    step = rows // STEPS
    seconds, sizes = 0.0, []
    for _ in range(STEPS):
        batch = subject.dataset.select(rows + 1, step)
        seconds += subject.session.timed(f"INSERT INTO t {batch}")[0]
        rows += step
        sizes.append(subject.size() / rows)
    subject.check_inserted()
    subject.record("Disk space over a doubling", "bytes a row", statistics.mean(sizes))
    subject.record("Inserts over a doubling", "ns a row", seconds / (step * STEPS) * 1e9)


def evict(files: list[Path], chooser: random.Random) -> None:
    """Drops most of the files from the page cache.  That spares pages which are mapped."""
    for path in files:
        with open(path, "rb") as file:
            os.fsync(file.fileno())
            for offset in range(0, path.stat().st_size, CHUNK):
                if chooser.random() < CACHED_SHARE:
                    os.pread(file.fileno(), CHUNK, offset)
                else:
                    os.posix_fadvise(file.fileno(), offset, CHUNK, os.POSIX_FADV_DONTNEED)


def memory(bench: Bench) -> None:
    """An index of which only a quarter fits in memory, emulated without privileges:
    shared_buffers is a twentieth of btree's size, and before each short round, in a new session,
    a random three quarters of the index leave the page cache.  The heap stays cached.
    """
    keys = max(bench.rows // 5000, 10)
    rounds = range(5)
    for subject in bench.subjects(bench.main):
        subject.build()
        files = subject.files()
        bench.server.restart(shared_buffers=f"{max(bench.rows // 1000, 1024)}kB")
        chooser = random.Random(1)
        for work in "Join probes", "Inserts":
            seconds, kilobytes = 0.0, 0
            for n in rounds:
                subject.reconnect()
                subject.session.execute("CHECKPOINT")
                evict(files, chooser)
                kilobytes -= kernel_figure("/proc/vmstat", "pgpgin")
                if work == "Inserts":
                    batch = bench.main.select(bench.rows + 1 + n * keys, keys)
                    seconds += subject.session.timed(f"INSERT INTO t {batch}")[0]
                else:
                    seconds += subject.ask(
                        f"""SELECT count(*), sum(t.id) FROM (TABLE hits_{n} LIMIT {keys}) p
                            JOIN t ON t.k = p.k""", keys)
                kilobytes += kernel_figure("/proc/vmstat", "pgpgin")
            subject.record(work, "µs a key", seconds / (keys * len(rounds)) * 1e6)
            subject.record(f"{work}, read from disk", "kB a key", kilobytes / (keys * len(rounds)))
        bench.server.restart()
