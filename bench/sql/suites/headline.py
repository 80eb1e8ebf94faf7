"""Building, probing and inserting, with distinct keys and one client."""

from ..datasets import LIST_LENGTH, Dataset
from ..harness import Bench, Subject

EXISTS = "SELECT count(*) FROM hits_{n} p JOIN t ON t.k = p.k"
MISS = "SELECT count(*), sum(t.id) FROM misses_{n} p JOIN t ON t.k = p.k"
LISTS = "SELECT count(*), sum(t.id) FROM lists_{n} p JOIN t ON t.k = ANY (p.keys)"


def build_and_probe(subject: Subject) -> None:
    dataset = subject.dataset
    subject.record("CREATE INDEX", "s", subject.build())
    subject.record("Disk space after the build", "bytes a row", subject.size() / dataset.rows)
    subject.record("Join probes that fetch the row", "ns a key", subject.fetch())
    subject.record("Probes that miss", "ns a key", subject.probe(MISS, 0) / dataset.probes * 1e9)


def insert(subject: Subject) -> None:
    subject.record("INSERT ... SELECT of a tenth more", "ns a row", subject.insert())
    subject.check_inserted()


def bigint(bench: Bench) -> None:
    """Random bigint keys, everything cached.  No checkpoint comes between the build and the
    inserts, so hash and btree write few full-page images.  Hash has no index-only scan and
    visits the heap.  Lists go by index scan or bitmap scan, whichever is faster for the method.
    """
    probes = bench.main.probes
    for subject in bench.subjects(bench.main):
        build_and_probe(subject)
        subject.record("Index-only probes", "ns a key",
                       subject.probe(EXISTS, probes) / probes * 1e9)
        subject.record(f"= ANY of {LIST_LENGTH} keys", "ns a key",
                       subject.probe_best_scan(LISTS) / probes * 1e9)
        insert(subject)


def hashed_keys(bench: Bench, key: str) -> None:
    for subject in bench.subjects(Dataset(key, bench.rows)):
        build_and_probe(subject)
        insert(subject)


def uuid(bench: Bench) -> None:
    """Random uuid keys, everything cached."""
    hashed_keys(bench, "uuid")


def url(bench: Bench) -> None:
    """URLs of 80 bytes on one site, in the C collation, which is btree's fastest."""
    hashed_keys(bench, "url")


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
