"""Comparing every index with its table, while the writers go on."""

import random

import psycopg2
from psycopg2 import errorcodes

from .node import Failure, Node, Session
from .schema import LARGE, TABLES, Column, Table

SCANS = {
    "Index Scan using": "SET LOCAL enable_bitmapscan = off",
    "Index Only Scan using": "SET LOCAL enable_bitmapscan = off",
    "Bitmap Index Scan on": "SET LOCAL enable_bitmapscan = on; SET LOCAL enable_indexscan = off",
}

# What DDL and replay may do to any reader.
CONFLICTS = {errorcodes.SERIALIZATION_FAILURE, errorcodes.DEADLOCK_DETECTED}

# Where lookups get no pool, each searches many pages.  So only about so many keys are tried.
SAMPLE = 1_000


def compare(session: Session, table: Table, column: Column, scan: str, numbers: range) -> None:
    """Looks up the keys for those numbers, and expects what a sequential scan finds."""
    index = table.index(column)
    series = f"generate_series({numbers.start}, {numbers.stop - 1}, {numbers.step}) n"
    output = f"{column.name}::text" if "Only" in scan else "ctid::text"
    # A sum of hashes is far cheaper than EXCEPT, which only has to describe a difference.
    hashed = {"bigint": "hashint8", "text": "hashtext"}.get(column.type) if "Only" in scan else None
    digest = f"{hashed}({column.name})" if hashed else "hashtid(ctid)"
    expected = f"SELECT {{}} AS x FROM (SELECT ctid, * FROM {table.name} OFFSET 0) heap"
    if numbers.step > 1:
        expected += f" WHERE ({column.name} IN (SELECT {column.key('n')} FROM {series})) IS TRUE"
    found = f"""SELECT x FROM {series},
                LATERAL (SELECT {{}} AS x FROM {table.name}
                         WHERE {column.name} = {column.key('n')} OFFSET 0) hit"""
    question = f"""SELECT ARRAY[count(*), sum(x)] FROM ({expected.format(digest)}) expected
                   UNION ALL SELECT ARRAY[count(*), sum(x)] FROM ({found.format(digest)}) found"""

    session.rows(f"""BEGIN ISOLATION LEVEL REPEATABLE READ;
                     LOCK {table.name} IN ACCESS SHARE MODE; {SCANS[scan]}""")
    plan = "\n".join(line for line, in session.rows(f"EXPLAIN {question}"))
    if f"{scan} {index} " not in plan:
        raise Failure(f"no {scan} {index} in:\n{plan}")
    heap, lookups = session.rows(question)
    if heap != lookups:
        expected, found = expected.format(output), found.format(output)
        missing, extra = (
            session.value(f"SELECT ARRAY(({left}) EXCEPT ALL ({right}) LIMIT 10)")
            for left, right in ((expected, found), (found, expected)))
        raise Failure(f"{scan} {index} found {lookups[0][0]} rows of {heap[0][0]}; "
                      f"asked again, it misses {missing} and adds {extra}")
    session.rows("COMMIT")


def look_for_duplicates(session: Session, table: Table) -> None:
    duplicates = session.rows(f"""SELECT id FROM (SELECT * FROM {table.name} OFFSET 0) heap
                                  GROUP BY id HAVING count(*) > 1 LIMIT 10""")
    if duplicates:
        raise Failure(f"{table.name} has duplicates: {[key for key, in duplicates]}")


def check_table(node: Node, session: Session, table: Table, standby: bool,
                chooser: random.Random) -> None:
    columns = [column for column in table.columns if table.on_standby(column) or not standby]
    for column in columns:
        scans = [scan for scan in SCANS if column.index_only or "Only" not in scan]
        step = max(column.keys // SAMPLE, 1) if node.shuns_pools else 1
        if table is LARGE:
            node.events["checks of a large index that had none"] += session.value(
                f"SELECT pool_path IS NULL FROM dash_index_status('{table.index(column)}')")
        compare(session, table, column, chooser.choice(scans),
                range(chooser.randint(1, step), column.keys + 1, step))
    look_for_duplicates(session, table)
    # dash_verify holds up the writers, and mends what it finds, so it comes last and seldom.
    if not standby and chooser.random() < 0.2:
        session.rows(f"SELECT dash_verify('{table.index(chooser.choice(columns))}')")


def check(node: Node, standby: bool, chooser: random.Random) -> None:
    with Session(node, "check") as session:
        for table in chooser.sample(TABLES, len(TABLES)):
            while table.logged or not standby:
                try:
                    check_table(node, session, table, standby, chooser)
                    break
                except psycopg2.Error as error:
                    if error.pgcode not in CONFLICTS:
                        raise Failure(f"{node.name}, {table.name}: {error}") from error
                    session.rows("ROLLBACK")
                except Failure as failure:
                    raise Failure(f"{node.name}: {failure}") from failure
