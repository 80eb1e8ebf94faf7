"""Building, probing and inserting, with distinct keys and one client."""

import statistics
from pathlib import Path

from ..datasets import LIST_LENGTH, ROUNDS, Dataset
from ..harness import Bench, Subject
from ..server import run

EXISTS = "SELECT count(*) FROM hits_{n} p JOIN t ON t.k = p.k"
MISS = "SELECT count(*), sum(t.id) FROM misses_{n} p JOIN t ON t.k = p.k"
LISTS = "SELECT count(*), sum(t.id) FROM lists_{n} p JOIN t ON t.k = ANY (p.keys)"


def insert(subject: Subject) -> None:
    subject.record("INSERT ... SELECT of a tenth more", "ns a row", subject.insert())
    subject.check_inserted()


def measure(subject: Subject) -> None:
    dataset = subject.dataset
    per_key = 1e9 / dataset.probes

    wal = subject.wal_position()
    build = subject.build()
    subject.record("CREATE INDEX", "s", build)
    subject.record("WAL of the build", "bytes a row", (subject.wal_position() - wal) / dataset.rows)
    subject.record_sizes("Built", dataset.rows)

    subject.record("Join probes that fetch the row", "ns a key", subject.fetch())
    subject.record("Probes that miss", "ns a key", subject.probe(MISS, 0) * per_key)
    if dataset.key == "bigint":
        subject.record("Index-only probes", "ns a key",
                       subject.probe(EXISTS, dataset.probes) * per_key)
    subject.record(f"= ANY of {LIST_LENGTH} keys, as a parameter", "ns a key",
                   subject.probe_best_scan(LISTS) * per_key)
    insert(subject)
    subject.record_load(build, dataset.rows + dataset.extra, subject.discard_pool)
    subject.check_inserted()


def distinct_keys(bench: Bench, key: str) -> None:
    for subject in bench.subjects(Dataset(key, bench.rows)):
        measure(subject)


def bigint(bench: Bench) -> None:
    """Random bigint keys, everything cached.  No checkpoint comes between the build and the
    inserts, so hash and btree write few full-page images.  Hash has no index-only scan and
    visits the heap.  Lists go by index scan or bitmap scan, whichever is faster for the method.
    dash_prewarm() loads the pool from pages in the kernel's cache.
    """
    distinct_keys(bench, "bigint")


def uuid(bench: Bench) -> None:
    """Random uuid keys, everything cached."""
    distinct_keys(bench, "uuid")


def url(bench: Bench) -> None:
    """URLs of 80 bytes on one site, in the C collation, which is btree's fastest."""
    distinct_keys(bench, "url")


def unique(bench: Bench) -> None:
    """A unique index on random bigint keys; hash cannot be unique.  Half of the upserted keys
    are there already.
    """
    for subject in bench.subjects(bench.main, ["dash", "btree"]):
        subject.record("CREATE UNIQUE INDEX", "s", subject.build(unique=True))
        subject.fetch()
        insert(subject)
        for n, action in enumerate(["DO NOTHING", "DO UPDATE SET id = t.id + 1"]):
            subject.session.execute(f"""
                CREATE TABLE upserts_{n} AS
                SELECT k FROM (TABLE hits_{n} UNION TABLE misses_{n}) s
                ORDER BY hashint8extended(k, 3)""")
            count = subject.session.value(f"SELECT count(*) FROM upserts_{n}")
            seconds, _ = subject.session.timed(
                f"INSERT INTO t SELECT 0, k FROM upserts_{n} ON CONFLICT (k) {action}")
            subject.record(f"ON CONFLICT {action.split(' SET')[0]}", "ns a row",
                           seconds / count * 1e9)
            subject.ask(f"SELECT count(*), sum(t.id) FROM upserts_{n} p JOIN t ON t.k = p.k", count)


def references(bench: Bench) -> None:
    """Rows go into a table whose foreign key refers to a unique index on random bigint keys.
    That takes PostgreSQL 18.  Each check also locks the row that it finds.
    """
    if int(run("postgres", "--version").split()[2][:2]) < 18:
        print("  references is skipped, as it needs PostgreSQL 18")
        return
    for subject in bench.subjects(bench.main, ["dash", "btree"]):
        subject.build(unique=True)
        subject.session.execute("CREATE TABLE children (k bigint REFERENCES t (k))")
        times = [subject.session.timed(f"INSERT INTO children TABLE hits_{n}")[0] for n in ROUNDS]
        subject.record("Inserts that check a foreign key", "ns a row",
                       statistics.median(times[1:]) / subject.dataset.probes * 1e9)


def copy(bench: Bench) -> None:
    """COPY from a file of text into a table with a unique index on random uuid keys.  The file
    has a tenth of the rows.  It goes into the full table, and into an empty one.
    """
    dataset = Dataset("uuid", bench.rows)
    file = Path("rows.txt").resolve()
    for subject in bench.subjects(dataset, ["dash", "btree"]):
        if not file.exists():
            subject.session.execute(f"COPY extra TO '{file}'")
        subject.build(unique=True)
        for work in "COPY into the full table", "COPY into an empty table":
            seconds, _ = subject.session.timed(f"COPY t FROM '{file}'")
            subject.record(work, "ns a row", seconds / dataset.extra * 1e9)
            subject.session.execute("SET enable_seqscan = off")
            subject.check_inserted()
            subject.session.execute("TRUNCATE t")
