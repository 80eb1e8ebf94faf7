"""How dash's costs change with the number of rows."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor, wait

from ..datasets import ABSENT_IDS, Dataset, bigint_key, short
from ..harness import Bench, Subject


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

    ready = subject.bench.server.crash(subject.session)
    subject.reconnect()
    rows = subject.session.rows(lookup)
    seconds = time.time() - ready
    subject.check(lookup, rows, 1)
    subject.require_index(lookup)
    return seconds


def scale(bench: Bench) -> None:
    """Dash alone, at a tenth of the rows, all of them, and ten times as many, with
    maintenance_work_mem at 256 MB.  The first lookup is timed from the server's "ready to accept
    connections" after a backend is killed, and includes connecting; it is the median of three.
    """
    for rows in bench.rows // 10, bench.rows, bench.rows * 10:
        size = short(rows)
        # Room for the heap, which has 44 bytes a row.
        bench.server.restart(shared_buffers=f"{rows * 56 // 1024 + 2**17}kB",
                             maintenance_work_mem="256MB")
        for subject in bench.subjects(Dataset("bigint", rows), ["dash"]):
            seconds, memory = build_watching_memory(subject)
            subject.record(f"{size} rows, CREATE INDEX", "ns a row", seconds / rows * 1e9)
            subject.record(f"{size} rows, private memory of the build", "MB", memory / 2**20)
            subject.record(f"{size} rows, disk space", "bytes a row", subject.size() / rows)
            subject.record(f"{size} rows, join probes", "ns a key", subject.fetch())
            subject.record(f"{size} rows, INSERT ... SELECT", "ns a row", subject.insert())
            lookup = statistics.median(first_lookup_after_kill(subject, n) for n in range(3))
            subject.record(f"{size} rows, first lookup after a kill", "ms", lookup * 1e3)
            subject.record(f"{size} rows, that as a share of the build", "%",
                           lookup / seconds * 100)
