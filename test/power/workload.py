"""What the server is doing when the power fails, and what it has promised until then."""

import random
import threading
from contextlib import suppress

from soak.check import SCANS, compare, look_for_duplicates
from soak.clients import keys
from soak.node import Disconnected, Failure, Session
from soak.schema import Column, Table

# Just large enough for their indexes to have pools.
SMALL = [
    Table("exact", Column("id", "bigint", 6_000), Column("tag", "bigint", 50)),
    Table("hashed", Column("id", "uuid", 6_000, "scheme = linear"),
          Column("tag", "text", 1_000, "scheme = linear")),
]
# Its indexes have slices, and so many pages that a build makes their pools.
LARGE = Table("stored", Column("id", "text", 2_000, "store_keys = on", width=600),
              Column("tag", "text", 500, "store_keys = on", width=600))
TABLES = [*SMALL, LARGE]
INDEXES = [table.index(column) for table in TABLES for column in table.columns]

# Each cut waits until a client is at one of these.
ACTIVITIES = ["insert", "upsert", "delete", "vacuum", "build", "load"]

# A row is known by the hashes of its columns, which are quicker to fetch than the values.
ROW = "hashtextextended(id::text, 0), hashtext(tag::text)"
Rows = dict[int, int]


class Client:
    """Takes one step after another, in a thread, until the power fails."""

    def __init__(self) -> None:
        self.steps = 0
        self.activity = ""
        self.wanted = ""  # What to turn to, if this client can, as the cut is waiting for it.
        self.failure: Exception | None = None

    def step(self, session: Session, chooser: random.Random) -> None:
        raise NotImplementedError

    def choose(self, chooser: random.Random, weights: dict[str, int]) -> str:
        choice, = chooser.choices(list(weights), list(weights.values()))
        return self.wanted if self.wanted in weights else choice

    def start(self, session: Session, chooser: random.Random) -> threading.Thread:
        def work() -> None:
            try:
                with session, suppress(Disconnected):
                    while True:
                        self.step(session, chooser)
                        self.steps += 1
            except Exception as error:
                self.failure = error

        self.activity = self.wanted = ""
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        return thread


class Writer(Client):
    """A table's only writer, which therefore knows what the table must hold."""

    def __init__(self, table: Table, session: Session) -> None:
        super().__init__()
        self.table = table
        self.commits = 0
        self.acknowledged = self.read_table(session)
        self.in_doubt: Rows | None = None  # The rows if a COMMIT that had no answer took effect.

    def read_table(self, session: Session) -> Rows:
        return {id: tag for id, tag in session.rows(
            f"SELECT * FROM (SELECT {ROW} FROM {self.table.name} OFFSET 0) heap")}

    def step(self, session: Session, chooser: random.Random) -> None:
        table = self.table
        count = table.id.keys // chooser.choice([1_000, 100, 30])
        first = chooser.randint(1, table.id.keys - count + 1)
        ids = f"generate_series({first}, {first + count - 1})"
        insert = table.insert(ids, chooser.randrange(1000))
        self.activity = self.choose(chooser, {"insert": 1, "upsert": 1, "delete": 1})
        statement = {
            "insert": f"{insert} ON CONFLICT DO NOTHING",
            "upsert": f"{insert} ON CONFLICT (id) DO UPDATE SET tag = excluded.tag",
            "delete": f"DELETE FROM {table.name} WHERE id = {keys(table, ids)}"}[self.activity]

        changed = session.rows(f"BEGIN; {statement} RETURNING {ROW}")
        if chooser.random() < 0.1:
            session.rows("ROLLBACK")
            return
        rows = self.acknowledged | {id: tag for id, tag in changed}
        if self.activity == "delete":
            for id, _ in changed:
                del rows[id]
        self.in_doubt = rows
        session.rows("COMMIT")
        self.acknowledged, self.in_doubt = rows, None
        self.commits += 1

    def check(self, session: Session, chooser: random.Random) -> None:
        table = self.table
        for column in table.columns:
            scan = chooser.choice([s for s in SCANS if column.index_only or "Only" not in s])
            compare(session, table, column, scan, range(1, column.keys + 1))
            session.rows(f"SELECT dash_verify('{table.index(column)}')")
        look_for_duplicates(session, table)

        rows = self.read_table(session)
        if rows not in (self.acknowledged, self.in_doubt):
            raise Failure(f"{table.name} lacks {len(self.acknowledged.items() - rows.items())} "
                          f"committed rows, and has {len(rows.items() - self.acknowledged.items())}"
                          " others")
        self.acknowledged, self.in_doubt = rows, None


class Maintainer(Client):
    """Vacuums, builds and loads beside the writers, and remembers the pools that it has seen."""

    def __init__(self) -> None:
        super().__init__()
        # By the index's file, as only the recovered server knows whether a REINDEX committed.
        self.pools: dict[int, str] = {}

    def look_at(self, session: Session, index: str) -> tuple[int, str, str]:
        """The index's file, its pool, and where that is."""
        (file, pool, location), = session.rows(f"""
            SELECT pg_relation_filenode("index"), pool_path, location
            FROM dash_indexes WHERE "index" = '{index}'::regclass""")
        return file, pool, location

    def load(self, session: Session, index: str) -> str:
        """Returns where the pool is."""
        session.rows(f"SELECT dash_prewarm('{index}')")
        file, self.pools[file], location = self.look_at(session, index)
        return location

    def step(self, session: Session, chooser: random.Random) -> None:
        choice = self.choose(chooser, {"vacuum": 6, "checkpoint": 1, "build": 1, "load": 1})
        if choice == "vacuum":
            self.activity = choice
            # Truncation of a heap that is in use would wait for seconds.
            session.rows(f"VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) {chooser.choice(TABLES).name}")
        elif choice == "checkpoint":
            self.activity = choice
            session.rows("CHECKPOINT")
        else:
            # A load needs an index with no pool, which is what the build of a small one leaves.
            table = LARGE if choice == "build" else chooser.choice(SMALL)
            index = table.index(chooser.choice(table.columns))
            self.activity = "build"
            session.rows(f"REINDEX INDEX {index}")
            self.activity = choice
            self.load(session, index)
