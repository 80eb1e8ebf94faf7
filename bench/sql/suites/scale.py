"""Ten times the rows."""

import time
from concurrent.futures import ThreadPoolExecutor, wait

from ..datasets import ABSENT_IDS, Dataset, bigint_key, short
from ..harness import DATABASE, Bench, Subject
from ..results import DASH_ON_DISK
from ..server import BenchError

WORK_MEMORY = "256MB"


def build_watching_memory(subject: Subject) -> tuple[float, int]:
    """Returns the build's seconds, and how far the server's private memory rose."""
    server = subject.bench.server
    before = peak = server.private_memory()
    with ThreadPoolExecutor() as threads:
        build = threads.submit(subject.build)
        while not wait([build], timeout=0.02).done:
            peak = max(peak, server.private_memory())
    return build.result(), peak - before


def first_lookup_after_kill(subject: Subject, attempt: int) -> float:
    """The seconds from "ready to accept connections" to the answer."""
    first = ABSENT_IDS + attempt * 1000
    subject.session.execute("CHECKPOINT", f"INSERT INTO t {subject.dataset.select(first, 1000)}")
    lookup = f"SELECT count(*), sum(id) FROM t WHERE k = {bigint_key(first)}"

    pool = subject.pool_status("pool_path")
    ready = subject.bench.server.crash(subject.session)
    subject.reconnect()
    rows = subject.session.rows(lookup)
    seconds = time.time() - ready
    subject.check(lookup, rows, 1)
    subject.require_index(lookup)
    if not pool or subject.pool_status("pool_path") != pool:
        raise BenchError("the pool did not outlive the kill")
    return seconds


def restart(subject: Subject, **settings: str) -> None:
    """Ends a pool in memory, and leaves the index's pages in the kernel's cache."""
    subject.bench.server.restart(maintenance_work_mem=WORK_MEMORY, **settings)
    subject.reconnect()
    subject.session.execute("SELECT pg_prewarm('t_k', 'read')")


def measure(subject: Subject) -> None:
    bench, dataset = subject.bench, subject.dataset
    size = f"{short(dataset.rows)} rows"
    batch = dataset.rows // 100

    subject.prewarm("t")
    build, memory = build_watching_memory(subject)
    subject.record(f"{size}, CREATE INDEX", "s", build)
    subject.record(f"{size}, private memory of the build", "MB", memory / 2**20)
    subject.record_sizes(size, dataset.rows)
    subject.record(f"{size}, join probes", "ns a key", subject.fetch())

    subject.session.execute("CHECKPOINT", "BEGIN")
    for run in range(bench.options.runs):
        rows = dataset.select(dataset.rows + 1 + run * batch, batch)
        seconds, _ = subject.session.timed(f"INSERT INTO t {rows}")
        subject.record(f"{size}, inserts", "rows/s", batch / seconds)
    subject.check_inserted()
    subject.session.execute("ROLLBACK")

    entries = dataset.rows + bench.options.runs * batch
    subject.record_load(build, entries, lambda: restart(subject))
    if subject.method == "dash":
        for run in range(bench.options.runs):
            subject.record(f"{size}, first lookup after a kill", "ms",
                           first_lookup_after_kill(subject, run) * 1e3)
        on_disk = Subject(bench, dataset, DASH_ON_DISK, DATABASE)
        on_disk.record_load(build, entries, lambda: restart(on_disk, **{"dash.memory_limit": "0"}))
        subject.reconnect()
    subject.session.execute("DROP INDEX t_k", "VACUUM t")


def scale(bench: Bench) -> None:
    """Ten times the rows, with maintenance_work_mem at 256 MB.  Each index is built once, on the
    one table, so here the methods do not alternate; hash, whose build would take many minutes, is
    left out.  A run inserts a hundredth more, and the first follows a checkpoint.  The first
    lookup is timed from the server's "ready to accept connections" after a backend is killed,
    and includes connecting.  "dash on disk" has dash.memory_limit = 0.
    """
    dataset = Dataset("bigint", bench.rows * 10)
    with bench.sole_table(dataset.rows) as bench:
        bench.server.restart(maintenance_work_mem=WORK_MEMORY)
        # dash comes last, as its kills and restarts empty shared_buffers.
        for method in bench.among(["btree", "dash"]):
            measure(Subject(bench, dataset, method, DATABASE))
