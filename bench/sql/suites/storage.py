"""The index on disk: its size as it grows, and its speed when nothing is cached."""

import os
import random
import statistics
from collections.abc import Callable
from pathlib import Path

from ..datasets import LIST_LENGTH, ROUNDS, Dataset, short
from ..disk import bytes_read, evict, space
from ..harness import Bench, Subject

STEPS = 10
CHUNK = 2**21
CACHED_SHARE = 0.25


def growth(bench: Bench) -> None:
    """Size at other row counts than the headline's, and as inserts double an index from half the
    rows, averaged over ten steps.  "At rest" is the disk that the index takes after a stop,
    which a pool in memory does not outlive.
    """
    for rows in bench.rows * 7 // 10, bench.rows // 2:
        for subject in bench.subjects(Dataset("bigint", rows), runs=1):
            subject.build()
            subject.record_sizes(f"Built with {short(rows)} rows", rows)
            if rows == bench.rows // 2:
                rows_now = double(subject)
            else:
                rows_now = rows
            bench.server.restart()
            subject.reconnect()
            subject.record(f"{'Built' if rows_now == rows else 'Doubled'}: at rest", "bytes a row",
                           space(subject.files_of("t_k") + subject.pool_files()) / rows_now)


def space_of_pages(subject: Subject) -> int:
    """Hash's new buckets are holes in its file until they are written, and a checkpoint would slow
    the inserts that follow it.
    """
    if subject.method != "hash":
        return space(subject.files_of("t_k"))
    subject.session.execute("CREATE EXTENSION IF NOT EXISTS pgstattuple")
    return int(subject.session.value(
        "SELECT pg_relation_size('t_k') - 8192 * unused_pages FROM pgstathashindex('t_k')"))


def double(subject: Subject) -> int:
    """Returns the number of rows afterwards."""
    rows = subject.dataset.rows
    step = rows // STEPS
    seconds, pages, wholes = 0.0, [], []
    for _ in range(STEPS):
        batch = subject.dataset.select(rows + 1, step)
        seconds += subject.session.timed(f"INSERT INTO t {batch}")[0]
        rows += step
        pages.append(space_of_pages(subject) / rows)
        wholes.append(pages[-1] + subject.pool_size() / rows)
    subject.check_inserted()
    subject.record("Over a doubling: pages, on disk", "bytes a row", statistics.mean(pages))
    subject.record("Over a doubling: pages and pool", "bytes a row", statistics.mean(wholes))
    subject.record("Over a doubling: inserts", "ns a row", seconds / (step * STEPS) * 1e9)
    subject.session.execute("CHECKPOINT")
    subject.record_sizes("Doubled", rows)
    return rows


def evict_most(files: list[Path], chooser: random.Random) -> None:
    """Drops most of the files from the page cache.  That spares pages which are mapped."""
    for path in files:
        with open(path, "rb") as file:
            os.fsync(file.fileno())
            for offset in range(0, path.stat().st_size, CHUNK):
                if chooser.random() < CACHED_SHARE:
                    os.pread(file.fileno(), CHUNK, offset)
                else:
                    os.posix_fadvise(file.fileno(), offset, CHUNK, os.POSIX_FADV_DONTNEED)


def join(n: int, keys: int) -> str:
    return f"SELECT count(*), sum(t.id) FROM (TABLE hits_{n} LIMIT {keys}) p JOIN t ON t.k = p.k"


def lists(n: int, keys: int, skipped: int) -> str:
    """For as many keys, after skipping so many times as many, which others have looked up."""
    count = keys // LIST_LENGTH
    return f"""SELECT count(*), sum(t.id)
               FROM (TABLE lists_{n} LIMIT {count} OFFSET {skipped * count}) p
               JOIN t ON t.k = ANY (p.keys)"""


def cold_keys(bench: Bench) -> int:
    """So few keys that they seldom share a page, in whole lists."""
    return max(min(bench.rows // 5000, bench.main.probes // 3) // LIST_LENGTH, 1) * LIST_LENGTH


def measure_in_little_memory(subject: Subject) -> None:
    bench, dataset = subject.bench, subject.dataset
    keys = cold_keys(bench)
    settings = {"shared_buffers": f"{max(bench.rows // 1000, 1024)}kB", "dash.memory_limit": "0"}
    bench.server.restart(**settings)
    subject.reconnect()
    subject.load_pool()
    subject.session.execute("SELECT sum(id) FROM t")
    files = subject.files_of("t_k") + subject.pool_files()
    # Whoever loaded the pool has it mapped.
    bench.server.restart(**settings)
    subject.reconnect()
    subject.require_pool()

    def insert(n: int) -> float:
        batch = dataset.select(dataset.rows + 1 + n * keys, keys)
        return subject.session.timed(f"INSERT INTO t {batch}")[0]

    def look_up_lists(n: int) -> float:
        if subject.method == "hash":
            subject.session.execute("SET enable_bitmapscan = on")  # Its only scan for a list.
        return subject.ask(lists(n, keys, 1))

    works: dict[str, Callable[[int], float]] = {
        "join probes": lambda n: subject.ask(join(n, keys), keys),
        "lists": look_up_lists,
        "inserts": insert,
    }
    chooser = random.Random(1)
    for work, timed in works.items():
        seconds, read = 0.0, 0
        for n in ROUNDS:
            subject.reconnect()
            subject.session.execute("CHECKPOINT")
            evict_most(files, chooser)
            read -= bytes_read()
            seconds += timed(n)
            read += bytes_read()
        subject.record(f"{dataset.key}, {work}", "µs a key", seconds / (keys * len(ROUNDS)) * 1e6)
        subject.record(f"{dataset.key}, {work}, read from disk", "kB a key",
                       read / 1024 / (keys * len(ROUNDS)))
    subject.require_pool()
    bench.server.restart()


def memory(bench: Bench) -> None:
    """An index of which only a quarter fits in memory, emulated without privileges:
    shared_buffers is a twentieth of btree's size, and before each short round, in a new session,
    a random three quarters of the index leave the page cache.  The heap stays cached.
    dash.memory_limit is 0.
    """
    for key in "bigint", "uuid":
        for subject in bench.subjects(Dataset(key, bench.rows), indexed=True, cached=False):
            measure_in_little_memory(subject)


def uncached(bench: Bench) -> None:
    """Joins and lists where the index is cached, but the table is neither in shared_buffers nor
    in the page cache.  Lists go by index scan or bitmap scan, whichever is faster for the method.
    effective_io_concurrency is 16, the default from PostgreSQL 18, which helps a bitmap scan.
    """
    keys = cold_keys(bench)

    def microseconds(subject: Subject, query: str) -> float:
        evict(subject.files_of("t"))
        return subject.ask(query) / keys * 1e6

    for key in "bigint", "uuid":
        for subject in bench.subjects(Dataset(key, bench.rows), ["dash", "btree"], indexed=True,
                                      cached=False):
            bench.server.restart(effective_io_concurrency="16")
            subject.reconnect()
            subject.prewarm("t_k", "hits_0", "lists_0")
            subject.load_pool()
            subject.record(f"{key}, join probes", "µs a key", microseconds(subject, join(0, keys)))
            by_index = microseconds(subject, lists(0, keys, 1))
            subject.session.execute("SET enable_bitmapscan = on", "SET enable_indexscan = off")
            by_bitmap = microseconds(subject, lists(0, keys, 2))
            subject.record(f"{key}, lists", "µs a key", min(by_index, by_bitmap))


def uncache_index(subject: Subject) -> None:
    subject.discard_pool()
    evict(subject.files_of("t_k"))


def cold(bench: Bench) -> None:
    """CREATE INDEX on bigint keys when the table is neither in shared_buffers nor in the page
    cache, and the load of a pool when the index is in neither.  Hash is left out, as the disk is
    not what holds up its build.
    """
    for subject in bench.subjects(bench.main, ["dash", "btree"], cached=False):
        heap = subject.files_of("t")
        bench.server.restart()
        subject.reconnect()
        evict(heap)
        build = subject.create_index()
        subject.record("CREATE INDEX", "s", build)
        subject.record_load(build, bench.rows, lambda: uncache_index(subject))
