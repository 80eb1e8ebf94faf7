"""Several clients at once, and clients that come and go."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..datasets import ABSENT_IDS, Dataset, bigint_key
from ..harness import DATABASE, Bench, Subject
from ..server import BenchError, Session, run

LOOKUP = "SELECT id FROM t WHERE k = " + bigint_key("{id}")
# \gset makes pgbench fail unless exactly one row comes back.
READ = "\\set id random(1, :rows)\n" + LOOKUP.format(id=":id") + " \\gset\n"
WRITE = (f"\\set id random(:rows + 1, {ABSENT_IDS})\n"
         f"INSERT INTO t VALUES (:id, {bigint_key(':id')});\n")

TPCB_KEYS = {"pgbench_accounts": "aid", "pgbench_tellers": "tid", "pgbench_branches": "bid"}


def p99(samples: list[float]) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[-1]


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count > 1)}"


def script(text: str) -> str:
    """The option that has pgbench run a script."""
    Path("script.sql").write_text(text)
    return "--file=script.sql"


def pgbench(subject: Subject, work: str, clients: int, seconds: float, *options: str) -> None:
    bench = subject.bench
    # pgbench's time includes connecting, though its rate does not.
    seconds = bench.seconds(seconds) + clients // 16
    # Each run has other keys, but the same for every method.
    seed = 1 + len(bench.results.figure(work, "transactions/s").runs.get(subject.label, []))
    output = run("pgbench", *bench.server.client_options(), "--no-vacuum", f"--client={clients}",
                 f"--jobs={min(clients, 2)}", f"--random-seed={seed * 100 + clients}",
                 f"--time={seconds:.0f}", f"--define=rows={bench.rows}",
                 "--log", "--log-prefix=latencies", *options, subject.database)
    latencies = []
    for log in Path().glob("latencies.*"):
        latencies += [float(line.split()[2]) for line in log.read_text().splitlines()]
        log.unlink()
    if len(latencies) < 2:
        raise BenchError(f"the machine is too busy to measure: {work}")
    subject.record(work, "transactions/s", float(output.split("tps = ")[1].split()[0]))
    subject.record(f"{work}, p99 latency", "µs", p99(latencies))


def clients(bench: Bench) -> None:
    """pgbench on the same machine, one row for each query, prepared.  Each run starts with new
    backends, so their page faults count.  synchronous_commit is off, or the disk would hide the
    index.
    """
    bench.server.restart(synchronous_commit="off")
    for subject in bench.lasting_subjects(bench.main):
        subject.require_index(LOOKUP.format(id=1))
        subject.require_pool()
        for work, text in ("Reads", READ), ("Inserts", WRITE):
            for count in 1, 2, 32:
                pgbench(subject, f"{work}, {plural(count, 'client')}", count, 2, script(text),
                        "--protocol=prepared")


def connections(bench: Bench) -> None:
    """pgbench with a new connection for each lookup.  The rate includes connecting, and the
    latency does not.
    """
    for subject in bench.lasting_subjects(bench.main):
        subject.require_index(LOOKUP.format(id=1))
        subject.require_pool()
        pgbench(subject, "A new connection for each query", 1, 3, script(READ), "--connect")


def tpcb(bench: Bench) -> None:
    """pgbench's own TPC-B script, prepared, with a unique index of the method in place of each
    primary key.  There are as many accounts as rows, and synchronous_commit is off.
    """
    bench.server.restart(synchronous_commit="off")
    bench.server.execute(f"CREATE DATABASE {DATABASE}")
    run("pgbench", *bench.server.client_options(), "--initialize", "--init-steps=dtgv",
        f"--scale={max(1, bench.rows // 100_000)}", DATABASE)
    subjects = [bench.copy(bench.main, method, DATABASE, f"{DATABASE}_{method}")
                for method in bench.among(["dash", "btree"])]
    bench.server.execute(f"DROP DATABASE {DATABASE}")
    for subject in subjects:
        for table, key in TPCB_KEYS.items():
            subject.session.execute(
                f"CREATE UNIQUE INDEX {table}_key ON {table} USING {subject.method} ({key})")
        subject.prewarm_all()
    bench.server.execute("CHECKPOINT")
    for subject in bench.turns(subjects):
        for count in 1, 2:
            pgbench(subject, f"TPC-B, {plural(count, 'client')}", count, 4, "--protocol=prepared")
    for subject in subjects:
        subject.drop()


def insert_together(subject: Subject, count: int) -> float:
    """Has some sessions add half as many rows again, between them.  Returns the rows a second."""
    rows = subject.dataset.rows
    each = rows // 2 // count
    sessions = [Session(subject.bench.server, subject.database) for _ in range(count)]
    inserts = [f"INSERT INTO t {subject.dataset.select(rows + 1 + n * each, each)}"
               for n in range(count)]
    start = time.perf_counter()
    with ThreadPoolExecutor() as threads:
        list(threads.map(Session.execute, sessions, inserts))
    seconds = time.perf_counter() - start
    for session in sessions:
        session.close()
    return count * each / seconds


def writers(bench: Bench) -> None:
    """One session, or two at once, add half as much again to a table with a tenth of the rows,
    by INSERT ... SELECT.  For URLs, dash has store_keys on.  With no index the two columns
    measure the same thing, which shows how far the table and the WAL allow two writers to go.
    """
    bench.server.restart(synchronous_commit="off")
    for key, indexed in ("bigint", False), ("bigint", True), ("1,000 values", True), ("url", True):
        for count in 1, 2:
            for subject in bench.subjects(Dataset(key, bench.rows // 10), ["dash", "btree"]):
                if indexed:
                    stored = (key, subject.method) == ("url", "dash")
                    subject.build(options="store_keys" if stored else "")
                subject.record(f"{key if indexed else 'No index'}, {plural(count, 'writer')}",
                               "rows/s", insert_together(subject, count))
