"""Keys that repeat: few distinct values, and rows updated again and again."""

from ..datasets import Dataset, bigint_key
from ..harness import Bench

HOT_KEYS = 100


def duplicates(bench: Bench) -> None:
    """Bigint keys with many duplicates.  The lookup counts the rows of one common value.  Hash
    is left out where one value has a large share of the rows, as that slows its build.  The
    last lookup is by index scan, after a rolled-back DELETE has left no page all-visible.
    """
    for key, methods in (("3 values", ["dash", "btree"]),
                         ("1,000 values", ["dash", "hash", "btree"]),
                         ("Zipf", ["dash", "btree"])):
        for subject in bench.subjects(Dataset(key, bench.rows), methods):
            subject.record(f"{key}, CREATE INDEX", "s", subject.build())
            subject.record(f"{key}, pages and pool", "bytes a row", subject.size() / bench.rows)
            subject.session.execute("SET enable_seqscan = off")
            lookup = "SELECT count(*) FROM t WHERE k = 2"
            subject.record(f"{key}, lookup", "ms", subject.probe_best_scan(lookup) * 1e3)
            subject.record(f"{key}, INSERT ... SELECT", "ns a row", subject.insert())
            subject.ask(lookup.replace("count(*)", "count(*), sum(id)"))

            subject.session.execute("BEGIN", "DELETE FROM t WHERE id % 100 = 0", "ROLLBACK")
            seconds = subject.probe(f"{lookup} /* after the INSERT */")
            subject.record(f"{key}, lookup before VACUUM", "ms", seconds * 1e3)


def churn(bench: Bench) -> None:
    """100 keys are updated 500 times each with no VACUUM, one transaction for each update and
    none of them heap-only.  Then a tenth of all rows is deleted, and the table is vacuumed.
    """
    updates = 500 * HOT_KEYS
    hot_key = bigint_key(f"1 + i % {HOT_KEYS}")
    lookups = f"""SELECT count(*), sum(t.id) FROM generate_series(1, {20 * HOT_KEYS}) i
                  JOIN t ON t.k = {hot_key}"""
    for subject in bench.subjects(bench.main, indexed=True):
        # An index on the updated column, even an empty one, rules out heap-only updates.
        subject.session.execute("CREATE INDEX ON t (id) WHERE id < 0",
                                "SET synchronous_commit = off")
        seconds, _ = subject.session.timed(f"""
            DO $$ BEGIN
                FOR i IN 1..{updates} LOOP
                    UPDATE t SET id = id + 1 WHERE k = {hot_key};
                    COMMIT;
                END LOOP;
            END $$""")
        subject.record("Updates of hot keys", "µs a row", seconds / updates * 1e6)
        subject.record("Lookups of hot keys afterwards", "µs a key",
                       subject.probe(lookups, 20 * HOT_KEYS) / (20 * HOT_KEYS) * 1e6)

        subject.session.execute("DELETE FROM t WHERE id % 10 = 5")
        subject.record("VACUUM", "s", subject.session.timed("VACUUM (INDEX_CLEANUP ON) t")[0])
        subject.ask("SELECT count(*), sum(t.id) FROM hits_0 p JOIN t ON t.k = p.k")
