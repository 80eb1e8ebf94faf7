"""Load that lasts: many clients, and inserts without a pause."""

import os
import statistics
import threading
import time
from pathlib import Path

from ..datasets import ABSENT_IDS, bigint_key
from ..harness import DATABASE, Bench, Subject
from ..server import BenchError, kernel_figure, run

LOOKUP = "SELECT id FROM t WHERE k = " + bigint_key("{id}")
# \gset makes pgbench fail unless exactly one row comes back.
READ = "\\set id random(1, :rows)\n" + LOOKUP.format(id=":id") + " \\gset\n"
WRITE = (f"\\set id random(:rows + 1, {ABSENT_IDS})\n"
         f"INSERT INTO t VALUES (:id, {bigint_key(':id')});\n")
BATCH = 1000


def p99(samples: list[float]) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[-1]


def pgbench(subject: Subject, work: str, script: str, clients: int, *options: str) -> None:
    bench = subject.bench
    Path("script.sql").write_text(script)
    output = run("pgbench", *bench.server.client_options(), "--no-vacuum", "--file=script.sql",
                 f"--client={clients}", f"--jobs={min(clients, 2)}", "--random-seed=1",
                 f"--time={bench.seconds(3):.0f}", f"--define=rows={bench.rows}",
                 "--log", "--log-prefix=latencies", *options, DATABASE)
    latencies = []
    for log in Path().glob("latencies.*"):
        latencies += [float(line.split()[2]) for line in log.read_text().splitlines()]
        log.unlink()
    if len(latencies) < 2:
        raise BenchError(f"the machine is too busy to measure: {work}")
    subject.record(work, "queries/s", float(output.split("tps = ")[1].split()[0]))
    subject.record(f"{work}, p99 latency", "µs", p99(latencies))


def clients(bench: Bench) -> None:
    """pgbench on the same machine, one row for each query, prepared.  Each run starts with new
    backends, so their page faults count.  synchronous_commit is off, or the disk would hide the
    index.  With a connection for each query, the rate includes connecting and the latency does not.
    """
    bench.server.restart(synchronous_commit="off")
    for subject in bench.subjects(bench.main):
        subject.build()
        subject.require_index(LOOKUP.format(id=1))
        pgbench(subject, "Reads, a new connection for each", READ, 1, "--connect")
        for work, script in ("Reads", READ), ("Inserts", WRITE):
            for count in 1, 2, 32:
                pgbench(subject, f"{work}, {count} client{'s' * (count > 1)}", script, count,
                        "--protocol=prepared")


def sync_every(seconds: float, stop: threading.Event) -> None:
    while not stop.wait(seconds):
        os.sync()


def sustained(bench: Bench) -> None:
    """One client commits batches of 1,000 random keys for two minutes (less below ten million
    rows).  The kernel is made to write back all dirty pages after each quarter, whatever its
    settings.  Bytes written are the whole machine's, heap and WAL included, up to the end of a
    final checkpoint and sync.
    """
    duration = bench.seconds(120)
    for subject in bench.subjects(bench.main):
        subject.build()
        subject.session.execute("CHECKPOINT")
        os.sync()
        written = kernel_figure("/proc/vmstat", "pgpgout")

        stop = threading.Event()
        syncer = threading.Thread(target=sync_every, args=(duration / 4, stop))
        syncer.start()
        batches: list[float] = []
        start = time.monotonic()
        try:
            while time.monotonic() < start + duration:
                batch = bench.main.select(bench.rows + 1 + len(batches) * BATCH, BATCH)
                batches.append(subject.session.timed(f"INSERT INTO t {batch}")[0])
        finally:
            stop.set()
            syncer.join()

        subject.session.execute("CHECKPOINT")
        os.sync()
        written = kernel_figure("/proc/vmstat", "pgpgout") - written
        rows = len(batches) * BATCH
        subject.record("Inserts", "rows/s", rows / sum(batches))
        subject.record("A batch, p99", "ms", p99(batches) * 1e3)
        subject.record("A batch, longest stall", "ms", max(batches) * 1e3)
        subject.record("Written to disk", "bytes a row", written * 1024 / rows)
        subject.check_inserted()
