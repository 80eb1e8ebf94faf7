"""An index that has lost its pool."""

import os
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg2

from ..clients import Client, Statement, serve
from ..datasets import ABSENT_IDS, Dataset, bigint_key, short
from ..disk import evict
from ..harness import DATABASE, Bench, Subject
from ..server import BenchError, run
from .load import p99

TIMEOUT_MS = 100
CLIENTS = 8
BTREE_SECONDS = 15
LOADED = "LOG:  loaded the pool"
HAS_POOL = "SELECT state = 'ready' AND location IS NOT NULL FROM dash_indexes"


def lose_pool(subject: Subject, cached: bool = True, **settings: str) -> None:
    """An immediate stop just after a checkpoint, so that redo takes no time, and a start."""
    server = subject.bench.server
    files = subject.files_of("t_k")
    subject.session.execute("CHECKPOINT")
    server.stop("immediate")
    subject.bench.writeback.now()
    if cached:
        run("sh", "-c", 'cat "$@" >/dev/null', "-", *files)
    else:
        evict(server.data.rglob("*"))
    server.launch(**settings)
    subject.session = server.connect(DATABASE)


def connect_clients(subject: Subject) -> list[Client]:
    """Half of them look rows up.  The others upsert, and half of their keys are there already."""
    rows = subject.dataset.rows
    chooser = random.Random()

    def lookup() -> str:
        return f"SELECT id FROM t WHERE k = {bigint_key(chooser.randint(1, rows))}"

    def upsert() -> str:
        row = chooser.randint(rows // 2, rows * 3 // 2)
        return (f"INSERT INTO t VALUES ({row}, {bigint_key(row)})"
                " ON CONFLICT (k) DO UPDATE SET id = excluded.id")

    return [Client(subject.bench.server, DATABASE, TIMEOUT_MS, work)
            for work in [lookup, upsert] * (CLIENTS // 2)]


def serve_until_loaded(subject: Subject, clients: list[Client]) -> list[Statement]:
    """The server's log tells when, as a query that asked would hold the clients up."""
    deadline = time.monotonic() + 60 + subject.dataset.rows / 1e6
    logged = ""
    with open(subject.bench.server.log) as log:
        log.seek(0, os.SEEK_END)

        def is_loaded() -> bool:
            nonlocal logged
            if LOADED not in logged:
                logged = logged[-len(LOADED):] + log.read()
            return LOADED in logged or time.monotonic() > deadline

        statements = serve(clients, is_loaded)
    if LOADED not in logged:
        raise BenchError("the clients did not get the pool loaded")
    return statements


def serve_after_start(subject: Subject, work: str, cached: bool, window: float) -> float:
    """Records the statements until dash's pool is loaded, or for so long.  Returns that time."""
    lose_pool(subject, cached, synchronous_commit="off")
    clients = connect_clients(subject)
    start = time.perf_counter()
    if subject.method == "dash":
        statements = serve_until_loaded(subject, clients)
        window = statements[-1].ended - start
        subject.record(f"{work}, until the pool is loaded", "s", window)
    else:
        window = min(window, BTREE_SECONDS)
        statements = serve(clients, lambda: time.perf_counter() > start + window)

    answers = [statement.ended for statement in statements if not statement.timed_out]
    if not answers:
        raise BenchError(f"every statement timed out: {work}")
    subject.record(f"{work}, first answer", "ms", (answers[0] - start) * 1e3)
    subject.record(f"{work}, p99 until then", "ms",
                   p99([statement.ended - statement.began for statement in statements]) * 1e3)
    subject.record(f"{work}, statements", "statements/s", len(statements) / window)
    subject.record(f"{work}, failed by the timeout", "in 1,000",
                   (1 - len(answers) / len(statements)) * 1000)
    return window


def count_pages(subject: Subject, size: str) -> None:
    """A new session's first lookups have no pool, and too few pages behind them to want one."""
    lose_pool(subject)
    fetched = "SELECT pg_stat_get_xact_blocks_fetched('t_k'::regclass)"
    most = 0
    subject.session.execute("BEGIN")
    for row in range(1, 11):
        before = subject.session.value(fetched)
        subject.session.execute(f"SELECT FROM t WHERE k = {bigint_key(row)}")
        most = max(most, subject.session.value(fetched) - before)
    subject.session.execute("COMMIT")
    subject.record(f"{size}, index pages for a lookup", "pages", most)


def time_undone(subject: Subject, sql: str) -> float:
    subject.session.execute("BEGIN")
    seconds, _ = subject.session.timed(sql)
    subject.session.execute("ROLLBACK")
    subject.require_pool()
    return seconds


def time_bulk_work(subject: Subject, size: str) -> None:
    """With no worker, the statement has to do the whole load.  It is set against the same work
    with a pool that is just as new, and with other keys, or it would meet that one's dead entries.
    """
    count = min(1_000_000, subject.dataset.rows)
    keys, other_keys = (subject.dataset.select(ABSENT_IDS + n * count, count) for n in (0, 1))
    works = {"join": "SELECT count(t.id) FROM ({}) p LEFT JOIN t USING (k)",
             "bulk upsert": "INSERT INTO t {} ON CONFLICT DO NOTHING"}
    lose_pool(subject, max_worker_processes="0")
    load = subject.load_pool()
    with_pool = {work: time_undone(subject, sql.format(other_keys)) for work, sql in works.items()}
    for work, sql in works.items():
        lose_pool(subject, max_worker_processes="0")
        delay = time_undone(subject, sql.format(keys)) - with_pool[work]
        subject.record(f"{size}, a {work} takes longer by", "loads", delay / load)


def time_cancels(subject: Subject, size: str) -> None:
    """Timeouts end one request for the pool after another, until together they have loaded it."""
    lose_pool(subject, max_worker_processes="0")
    longest = 0.0
    while not subject.session.value(HAS_POOL):
        start = time.perf_counter()
        try:
            subject.session.execute("SET LOCAL statement_timeout = 20; SELECT dash_prewarm('t_k')")
        except psycopg2.errors.QueryCanceled:
            longest = max(longest, (time.perf_counter() - start) * 1e3 - 20)
    subject.record(f"{size}, longest overrun of a timeout in a load", "ms", longest)


def time_stop(subject: Subject, size: str) -> None:
    server = subject.bench.server
    subject.session.execute("CHECKPOINT")
    start = time.perf_counter()
    server.stop()
    subject.record(f"{size}, a clean stop", "ms", (time.perf_counter() - start) * 1e3)
    server.start()
    subject.reconnect()


@contextmanager
def unique_index(bench: Bench, dataset: Dataset, method: str) -> Iterator[Subject]:
    subject = Subject(bench, dataset, method, DATABASE)
    subject.create_index(unique=True)
    yield subject
    subject.session.execute("DROP INDEX t_k")
    subject.session.close()


def measure(bench: Bench, rows: int) -> None:
    dataset = Dataset("bigint", rows)
    size = f"{short(rows)} rows"
    windows: dict[str, float] = {}
    with bench.sole_table(rows) as bench:
        for method in bench.among(["dash", "btree"]):
            with unique_index(bench, dataset, method) as subject:
                count_pages(subject, size)
                if method == "dash":
                    time_cancels(subject, size)
                    time_bulk_work(subject, size)
                for cached, work in ((True, f"{size}, cached"), (False, f"{size}, cold")):
                    for _ in range(bench.options.runs):
                        windows[work] = serve_after_start(subject, work, cached,
                                                          windows.get(work, 1))
                time_stop(subject, size)


def outage(bench: Bench) -> None:
    """A unique index after an immediate stop.  From the moment that the server accepts them, 4
    clients look single rows up and 4 upsert them, with a statement_timeout of 100 ms and
    synchronous_commit off.  A statement that times out counts in the p99 too.  "Cached" means that
    the index is in the kernel's cache; "cold", that no file is.  btree is judged over the time that
    dash took to load its pool, or over the first 15 s of that.  The joins and bulk upserts are of a
    million absent keys.  They and the timeouts in a load run with no worker, so the statement does
    all the loading.
    """
    measure(bench, bench.rows)


def outage_at_scale(bench: Bench) -> None:
    """The same as outage, with ten times the rows."""
    measure(bench, bench.rows * 10)
