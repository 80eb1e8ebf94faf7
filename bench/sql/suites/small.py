"""Most indexes are small."""

import statistics

from ..datasets import Dataset, short
from ..harness import Bench, Subject

CYCLES = 200


def build_and_insert(subject: Subject) -> tuple[float, float]:
    """Returns the nanoseconds a row of each, and leaves the table as it was."""
    build = subject.build() / subject.dataset.rows * 1e9
    subject.session.execute("BEGIN")
    insert = subject.insert()
    subject.check_inserted()
    subject.session.execute("ROLLBACK", "DROP INDEX t_k", "VACUUM t")
    return build, insert


def small(bench: Bench) -> None:
    """1,000, 100,000 and a million rows, as far as the rows of the run reach.  An insert adds a
    tenth.  Short builds and inserts are repeated within a run.  synchronous_commit is off.
    """
    bench.server.restart(synchronous_commit="off", enable_seqscan="off")
    for dataset in (Dataset(key, rows) for rows in (1000, 100_000, 1_000_000) if rows <= bench.rows
                    for key in ("bigint", "uuid")):
        name = f"{short(dataset.rows)} {dataset.key}"
        for subject in bench.subjects(dataset):
            repeats = max(1, min(15, 300_000 // dataset.rows))
            builds, inserts = zip(*(build_and_insert(subject) for _ in range(repeats)))
            subject.record(f"{name}, CREATE INDEX", "ns a row", statistics.median(builds))
            subject.record(f"{name}, inserts", "ns a row", statistics.median(inserts))
            subject.build()
            subject.record(f"{name}, join probes", "ns a key", subject.fetch())


def cycle(subject: Subject, sql: str) -> float:
    """The mean microseconds of a transaction, with what it leaves for later ones to do."""
    return statistics.mean(subject.session.timed(sql)[0] for _ in range(CYCLES)) * 1e6


def tiny(bench: Bench) -> None:
    """Tables that are emptied again and again, and the size of small indexes on bigint keys.
    synchronous_commit is off.
    """
    bench.server.restart(synchronous_commit="off")
    dataset = Dataset("bigint", 500)
    for subject in bench.subjects(dataset):
        subject.build()
        subject.record("500 rows, pages and pool", "kB", subject.size() / 1024)
        subject.session.execute(f"INSERT INTO t {dataset.select(501, 9500)}")
        # Hash's new buckets are holes in its file until they are written.
        subject.session.execute("CHECKPOINT")
        subject.load_pool()
        subject.record("10,000 rows, inserted, pages and pool", "kB", subject.size() / 1024)

        subject.record("TRUNCATE and 20 inserts", "µs",
                       cycle(subject, f"TRUNCATE t; INSERT INTO t {dataset.select(1, 20)}"))
        subject.session.execute(
            "CREATE TEMP TABLE scratch (LIKE t) ON COMMIT DELETE ROWS",
            f"CREATE INDEX ON scratch USING {subject.method} (k)")
        subject.record("20 inserts with ON COMMIT DELETE ROWS", "µs",
                       cycle(subject, f"INSERT INTO scratch {dataset.select(1, 20)}"))
