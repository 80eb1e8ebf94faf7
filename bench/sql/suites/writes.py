"""What inserts cost the disk, and what the disk costs inserts."""

import time

from ..disk import WRITEBACK_SECONDS
from ..harness import Bench, Subject
from ..results import DASH_ON_DISK, METHODS
from ..server import BenchError
from .load import p99

EVERY_METHOD = [*METHODS, DASH_ON_DISK]
WRITEBACKS = 10
BATCH = 1000


def settle(bench: Bench) -> None:
    bench.server.execute("CHECKPOINT")
    bench.writeback.now()


def prepare(bench: Bench) -> None:
    """The restart leaves the pool of dash's template nothing to write later."""
    for method in bench.methods:
        bench.template(bench.main, method)
    bench.server.restart()


def insert(subject: Subject, done: int, count: int) -> float:
    batch = subject.dataset.select(subject.dataset.rows + 1 + done, count)
    return subject.session.timed(f"INSERT INTO t {batch}")[0]


def written(bench: Bench) -> None:
    """The bytes that reach a loop device with the whole cluster on it, table and WAL included,
    over ten writebacks and one checkpoint: five minutes on a stock kernel.  The waits are cut
    out.  The rows of each 30 s go in as one transaction, so the flushes of single commits, which
    cost every method the same, are not counted.  "dash on disk" has dash.memory_limit = 0.
    """
    assert bench.device
    prepare(bench)
    for subject in bench.subjects(bench.main, EVERY_METHOD, indexed=True, runs=1):
        subject.require_pool()
        done = 0
        for rate in 10, 2000:
            count = rate * WRITEBACK_SECONDS
            settle(bench)
            before = bench.device.bytes_written()
            for _ in range(WRITEBACKS):
                insert(subject, done, count)
                done += count
                bench.writeback.now()
            settle(bench)
            subject.record(f"Written at {rate:,} inserts a second", "bytes a row",
                           (bench.device.bytes_written() - before) / (count * WRITEBACKS))
        subject.check_inserted()


def insert_for(subject: Subject, seconds: float, work: str) -> None:
    subject.require_pool()
    settle(subject.bench)
    batches: list[float] = []
    end = time.monotonic() + seconds
    while time.monotonic() < end or len(batches) < 2:
        batches.append(insert(subject, len(batches) * BATCH, BATCH))
    subject.record(work, "rows/s", len(batches) * BATCH / sum(batches))
    subject.record("A batch, p99", "ms", p99(batches) * 1e3)
    subject.record("A batch, longest stall", "ms", max(batches) * 1e3)
    subject.check_inserted()


def throttled(bench: Bench) -> None:
    """One client commits batches of 1,000 random keys, starting at a checkpoint.  The cluster is
    on a loop device that may have 128 MB dirty, so that writeback starts at 64 MB, as in tuned's
    profile for PostgreSQL.  "dash on disk" has dash.memory_limit = 0.
    """
    assert bench.device
    seconds = bench.seconds(max(bench.options.duration / 12, 10))
    bench.results.description += f"  A run lasts {seconds:.0f} s."
    prepare(bench)
    for subject in bench.subjects(bench.main, EVERY_METHOD, indexed=True):
        settle(bench)
        try:
            with bench.device.dirty_limit(128 * 2**20):
                insert_for(subject, seconds, "Inserts with writeback from 64 MB")
        except OSError as error:
            raise BenchError(f"a device's own dirty limit needs Linux 6.2: {error}") from error


def sustained(bench: Bench) -> None:
    """One client commits batches of 1,000 random keys, starting at a checkpoint.  The faster
    method ends with the larger index.  "dash on disk" has dash.memory_limit = 0.
    """
    seconds = bench.seconds(bench.options.duration)
    bench.results.description += f"  A run lasts {seconds:.0f} s."
    prepare(bench)
    for subject in bench.subjects(bench.main, EVERY_METHOD, indexed=True):
        insert_for(subject, seconds, "Inserts")
