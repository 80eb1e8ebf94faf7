"""Joins, with the planner left to itself."""

import statistics

from ..datasets import Dataset
from ..harness import Bench, Subject

FREE_PLANNER = [*(f"SET enable_{kind} = on" for kind in
                  ("nestloop", "hashjoin", "mergejoin", "bitmapscan", "memoize")),
                "SET max_parallel_workers_per_gather = 2"]

# Plans that the planner may have been wrong to pass over.
NESTED_LOOP = ["SET enable_hashjoin = off", "SET enable_mergejoin = off"]
HASH_JOIN = ["SET enable_nestloop = off", "SET enable_mergejoin = off"]


def make_outer_tables(subject: Subject, rows: int, count: int) -> list[str]:
    """Each has keys of its own, which are all in t."""
    names = [f"outer_{rows}_{n}" for n in range(count)]
    present = f"1 + (hashint8extended(i, {rows}) & 9223372036854775807) % {subject.dataset.rows}"
    for n, name in enumerate(names):
        keys = subject.dataset.select(n * rows, rows, present)
        subject.session.execute(f"CREATE TABLE {name} AS SELECT k FROM ({keys}) s",
                                f"VACUUM ANALYZE {name}")
    return names


def milliseconds(subject: Subject, tables: list[str], rows: int, settings: list[str]) -> float:
    """The median over the tables, with planning."""
    subject.session.execute(*FREE_PLANNER, *settings)
    times = []
    for table in tables:
        query = f"SELECT count(*), sum(t.id) FROM {table} p JOIN t ON t.k = p.k"
        subject.session.execute(f"EXPLAIN {query}")  # To fill the catalog caches.
        seconds, answer = subject.session.timed(query)
        subject.check(query, answer, rows)
        times.append(seconds)
    return statistics.median(times) * 1e3


def measure(subject: Subject, rows: int) -> None:
    repeats = 21 if rows <= 100 else 7 if rows <= 10_000 else 1
    tables = make_outer_tables(subject, rows, 2 * repeats)
    chosen = milliseconds(subject, tables[:repeats], rows, [])
    best = chosen
    if subject.method == "btree":
        best = min(best, milliseconds(subject, tables[repeats:], rows, NESTED_LOOP),
                   milliseconds(subject, tables[:1], rows, HASH_JOIN))
    work = f"{subject.dataset.key}, {rows:,} rows"
    subject.record(f"{work}, the planner's choice", "ms", chosen)
    subject.record(f"{work}, against btree's best plan", "ms", best)


def joins(bench: Bench) -> None:
    """100 rows, 10,000 and a tenth of the table's are joined to it, with default costs, every kind
    of join and two parallel workers allowed, and everything cached.  dash always gets the planner's
    choice.  btree's best plan is the fastest of that, a forced nested loop and a forced hash join.
    """
    for key in "bigint", "uuid":
        for subject in bench.subjects(Dataset(key, bench.rows), ["dash", "btree"], indexed=True):
            # Or the first joins would pay for this session's page faults.
            subject.fetch()
            for rows in sorted({100, 10_000, bench.rows // 10}):
                measure(subject, rows)
