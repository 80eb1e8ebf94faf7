"""The load.  Clients reconnect whatever befalls a server, and check their own lookups."""

import random
import threading
import time
from collections.abc import Callable

import psycopg2
from psycopg2 import errorcodes

from .node import Disconnected, Failure, Node, Session
from .schema import TABLES, Table

EXPECTED_ERRORS = {
    errorcodes.UNIQUE_VIOLATION,
    errorcodes.DEADLOCK_DETECTED,
    errorcodes.SERIALIZATION_FAILURE,
    errorcodes.LOCK_NOT_AVAILABLE,
    # These two come of reaching a node whose role has just changed.
    errorcodes.READ_ONLY_SQL_TRANSACTION,
    errorcodes.FEATURE_NOT_SUPPORTED,
}

Step = Callable[[Session, Table, random.Random], None]


def some_ids(table: Table, chooser: random.Random) -> tuple[str, int]:
    """SQL for a run of numbers, and its length.  Half start alike, so that writers collide."""
    count = chooser.choice([1, 10, 100, 300])
    first = chooser.choice([1, chooser.randint(1, table.id.keys - count + 1)])
    return f"generate_series({first}, {first + count - 1})", count


def keys(table: Table, ids: str) -> str:
    return f"ANY (ARRAY(SELECT {table.id.key('n')} FROM {ids} n))"


def upsert(session: Session, table: Table, chooser: random.Random) -> None:
    ids, count = some_ids(table, chooser)
    found = session.value(f"""
        {table.insert(ids, chooser.randrange(1000))}
        ON CONFLICT (id) DO UPDATE SET tag = excluded.tag;
        SELECT count(*) FROM {table.name} WHERE id = {keys(table, ids)}""")
    if found != count:
        raise Failure(f"a transaction upserted {ids} into {table.name}, and found {found} rows")


def insert(session: Session, table: Table, chooser: random.Random) -> None:
    ids, _ = some_ids(table, chooser)
    session.rows(f"{table.insert(ids, chooser.randrange(1000))} ON CONFLICT DO NOTHING")


def replace(session: Session, table: Table, chooser: random.Random) -> None:
    """A plain INSERT, which must fail if a rival has got in."""
    ids, _ = some_ids(table, chooser)
    session.rows(f"""BEGIN; DELETE FROM {table.name} WHERE id = {keys(table, ids)};
                     {table.insert(ids, chooser.randrange(1000))};
                     {chooser.choice(['COMMIT', 'ROLLBACK'])}""")


def delete(session: Session, table: Table, chooser: random.Random) -> None:
    ids, _ = some_ids(table, chooser)
    session.rows(f"DELETE FROM {table.name} WHERE id = {keys(table, ids)}")


def vacuum(session: Session, table: Table, chooser: random.Random) -> None:
    # Truncation of a heap that is in use would wait for seconds.
    session.rows(f"VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF, SKIP_LOCKED) {table.name}")


def refill(session: Session, table: Table, chooser: random.Random) -> None:
    """Undoes what a crash does to an unlogged table."""
    if not table.logged:
        session.rows(table.fill())


def start_afresh(session: Session, table: Table, chooser: random.Random) -> None:
    if table.name == "small":
        session.rows("TRUNCATE small")
    elif chooser.random() < 0.1:
        session.rows(f"REINDEX INDEX {table.index(chooser.choice(table.columns))}")


def look_up(session: Session, table: Table, chooser: random.Random) -> None:
    if not table.logged:
        return
    ids, _ = some_ids(table, chooser)
    if session.rows(f"""SELECT FROM {table.name} WHERE id = {keys(table, ids)}
                        GROUP BY id HAVING count(*) > 1"""):
        raise Failure(f"a lookup of {ids} in {table.name} found a key twice")


WRITER: dict[Step, int] = {
    upsert: 30, insert: 20, replace: 15, delete: 20, vacuum: 6, refill: 1, start_afresh: 2}
READER: dict[Step, int] = {look_up: 1}


class Client(threading.Thread):
    """Takes weighted steps on whichever node and tables the two functions return."""

    def __init__(self, name: str, steps: dict[Step, int], node: Callable[[], Node],
                 tables: Callable[[], list[Table]], seed: float) -> None:
        super().__init__(name=name, daemon=True)
        self.steps = steps
        self.node = node
        self.tables = tables
        self.chooser = random.Random(seed)
        self.done = 0
        self.failure: Exception | None = None
        self.stopping = False

    def run(self) -> None:
        while not self.stopping:
            try:
                self.work(self.node())
            except Disconnected:
                time.sleep(0.03)
            except Exception as error:
                self.failure = error
                return

    def work(self, node: Node) -> None:
        with Session(node, self.name) as session:
            # Replay may wait for a reader's snapshot while the reader waits for replay's lock.
            # PostgreSQL does not detect that deadlock.
            if self.steps is READER:
                session.rows("SET lock_timeout = '5s'")
            while not self.stopping and node is self.node():
                step, = self.chooser.choices(list(self.steps), list(self.steps.values()))
                table = self.chooser.choice(TABLES if self.steps is READER else self.tables())
                try:
                    step(session, table, self.chooser)
                    self.done += 1
                except psycopg2.Error as error:
                    if error.pgcode not in EXPECTED_ERRORS:
                        raise Failure(f"{node.name}, {step.__name__}: {error}") from error
                    session.rows("ROLLBACK")
                # Leave most of the processor to recovery and the checks.
                time.sleep(self.chooser.random() * 0.03)
