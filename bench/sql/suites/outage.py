"""An index that has lost its pool."""

import re
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg2

from ..datasets import ABSENT_IDS, Dataset, bigint_key, short
from ..disk import evict
from ..harness import DATABASE, Bench, Subject
from ..server import BenchError, run

TIMEOUT_MS = 100
CLIENTS = 8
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


def serve_clients(subject: Subject, seconds: int) -> list[tuple[float, float]]:
    """Returns when each statement of the clients ended, and its ms, in that order."""
    rows = subject.dataset.rows
    scripts = {
        "lookup": f"\\set id random(1, {rows})\nSELECT id FROM t WHERE k = {bigint_key(':id')}",
        "upsert": f"\\set id random({rows // 2}, {rows * 3 // 2})\n"
                  f"INSERT INTO t VALUES (:id, {bigint_key(':id')})"
                  " ON CONFLICT (k) DO UPDATE SET id = excluded.id",
    }
    commands = []
    for name, text in scripts.items():
        Path(name).write_text(text)
        commands.append(" ".join(map(str, [
            "pgbench", *subject.bench.server.client_options(), "-n", "-c", CLIENTS // 2,
            "-T", seconds, "-f", name, "-l", f"--log-prefix={name}.log", DATABASE])))
    run("bash", "-ec", f"{commands[0]} & {commands[1]}; wait $!")

    statements = []
    for log in Path().glob("*.log.*"):
        for fields in map(str.split, log.read_text().splitlines()):
            statements.append((int(fields[4]) + int(fields[5]) / 1e6, int(fields[2]) / 1e3))
        log.unlink()
    return sorted(statements)


def serve_after_start(subject: Subject, work: str, cached: bool, window: float | None) -> float:
    """Records the statements until dash's pool is loaded, or for so long.  Returns that time."""
    server = subject.bench.server
    lose_pool(subject, cached, synchronous_commit="off")
    start = time.time()
    seconds = max(7, subject.dataset.rows // 1_400_000)
    if subject.method != "dash":
        seconds = int(window or 1) + 1
    statements = serve_clients(subject, seconds)
    if subject.method == "dash":
        # log_line_prefix is the time.
        loads = re.findall(r"^(\S+) LOG:  loaded the pool", server.log.read_text(), re.M)
        if not subject.session.value(HAS_POOL):
            raise BenchError("the clients ended before the load")
        window = float(loads[-1]) - start
        subject.record(f"{work}, until the pool is loaded", "s", window)
    window = window or 1
    times = [ms for end, ms in statements if end - ms / 1e3 <= start + window]

    subject.record(f"{work}, first answer", "ms", times[0])
    subject.record(f"{work}, p99 until then", "ms", statistics.quantiles(times, n=100)[-1])
    subject.record(f"{work}, over {TIMEOUT_MS} ms", "in 1,000",
                   sum(ms > TIMEOUT_MS for ms in times) / len(times) * 1000)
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


def time_bulk_work(subject: Subject, size: str) -> None:
    """With no worker, the statement has to do the whole load."""
    count = min(1_000_000, subject.dataset.rows)
    keys = subject.dataset.select(ABSENT_IDS, count)
    lose_pool(subject, max_worker_processes="0")
    load, _ = subject.session.timed("SELECT dash_prewarm('t_k')")
    for work, sql in (("join", f"SELECT count(t.id) FROM ({keys}) p LEFT JOIN t USING (k)"),
                      ("bulk upsert", f"INSERT INTO t {keys} ON CONFLICT DO NOTHING")):
        lose_pool(subject, max_worker_processes="0")
        times = []
        for _ in ("no pool", "a pool"):
            subject.session.execute("BEGIN")
            times.append(subject.session.timed(sql)[0])
            subject.session.execute("ROLLBACK")
        subject.record(f"{size}, a {work} takes longer by", "loads", (times[0] - times[1]) / load)


def time_cancels(subject: Subject, size: str) -> None:
    """Timeouts end one request for the pool after another, until together they have loaded it."""
    lose_pool(subject, max_worker_processes="0")
    longest = 0.0
    while not subject.session.value(HAS_POOL):
        start = time.perf_counter()
        try:
            subject.session.execute("SET statement_timeout = 20; SELECT dash_prewarm('t_k')")
        except psycopg2.errors.QueryCanceled:
            longest = max(longest, (time.perf_counter() - start) * 1e3 - 20)
    subject.session.execute("RESET statement_timeout")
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
    subject.build(unique=True)
    yield subject
    subject.session.execute("DROP INDEX t_k")
    subject.session.close()


def measure(bench: Bench, rows: int) -> None:
    dataset = Dataset("bigint", rows)
    size = f"{short(rows)} rows"
    windows: dict[str, float] = {}
    with bench.own_server("outage", rows) as bench:
        bench.server.restart(wal_level="minimal", max_wal_senders="0")
        bench.server.execute(f"ALTER DATABASE {bench.template(dataset)} RENAME TO {DATABASE}")
        bench.server.restart()
        for method in bench.among(["dash", "btree"]):
            with unique_index(bench, dataset, method) as subject:
                count_pages(subject, size)
                if method == "dash":
                    time_cancels(subject, size)
                    time_bulk_work(subject, size)
                for cached, work in ((True, f"{size}, cached"), (False, f"{size}, cold")):
                    for _ in range(bench.options.runs):
                        windows[work] = serve_after_start(subject, work, cached, windows.get(work))
                time_stop(subject, size)


def outage(bench: Bench) -> None:
    """A unique index after an immediate stop.  From the moment that the server accepts them, 4
    clients look single rows up and 4 upsert them, with synchronous_commit off.  "Cached" means
    that the index is in the kernel's cache; "cold", that no file is.  btree is judged over the
    time that dash took to load its pool.  The joins and bulk upserts are of a million absent keys.
    They and the timeouts run with no worker, so the statement does all the loading.
    """
    measure(bench, bench.rows)


def outage_at_scale(bench: Bench) -> None:
    """The same as outage, with ten times the rows."""
    measure(bench, bench.rows * 10)
