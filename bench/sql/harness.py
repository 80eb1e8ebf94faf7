"""Gives each method its own copy of the same database, with one index on t, to be measured."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from .datasets import ROUNDS, Dataset, short
from .disk import Device, Writeback, space
from .results import DASH_ON_DISK, METHODS, Results
from .server import BenchError, Server, Session, kernel_figure

DATABASE = "subject"
ROWS_FOR_A_POOL = 2500  # A smaller dash index may never have one.

FETCH = "SELECT count(*), sum(t.id) FROM hits_{n} p JOIN t ON t.k = p.k"

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    rows: int
    methods: list[str]
    runs: int
    duration: float
    pool_directory: str
    with_dash: bool  # Whether servers have it, even if one suite's methods do not.

    def settings(self, rows: int) -> dict[str, str]:
        """Those of a server for so many rows."""
        memory = kernel_figure("/proc/meminfo", "MemTotal:") * 1024
        return {
            "shared_preload_libraries": "dash" if self.with_dash else "",
            "dash.pool_directory": self.pool_directory,
            "allow_in_place_tablespaces": "on",
            "listen_addresses": "",
            "log_line_prefix": "%n ",
            # Everything is cached, btree sorts in memory, and nothing runs behind a measurement.
            "shared_buffers": f"{min(rows * 300 + 2**28, memory // 3) // 1024}kB",
            "maintenance_work_mem": f"{min(2**31, memory // 8) // 1024}kB",
            "work_mem": "256MB",
            "max_wal_size": "16GB",
            "checkpoint_timeout": "1h",
            "autovacuum": "off",
            # Or else whichever method runs first pays for the WAL files that the others recycle.
            "wal_init_zero": "off",
            "wal_recycle": "off",
            # Joins are nested loops over the index, in one process.
            "enable_bitmapscan": "off",
            "enable_hashjoin": "off",
            "enable_mergejoin": "off",
            "enable_memoize": "off",
            "max_parallel_workers_per_gather": "0",
            "jit": "off",
        }

    def create_server(self, name: str, rows: int, parent: Path = Path()) -> Server:
        """A stopped server, whose new databases have the extensions."""
        server = Server(name, parent)
        server.create(self.settings(rows))
        server.start()
        session = Session(server, "template1")
        session.execute("CREATE EXTENSION pg_prewarm", "CREATE TABLESPACE elsewhere LOCATION ''")
        if self.with_dash:
            session.execute("CREATE EXTENSION dash")
        session.close()
        server.stop()
        return server


@dataclass
class Bench:
    """What one suite works with."""

    options: Options
    server: Server
    writeback: Writeback
    device: Device | None
    results: Results

    def __post_init__(self) -> None:
        self.rows = self.options.rows
        self.methods = self.options.methods
        self.main = Dataset("bigint", self.rows)
        self.answers: dict[tuple[Dataset, str], object] = {}

    def seconds(self, at_full_size: float) -> float:
        """The length of a run that is bounded by time: shorter below ten million rows."""
        return max(1, at_full_size * min(1, self.rows / 10e6))

    def among(self, methods: Sequence[str]) -> list[str]:
        """Those of some methods that were asked for."""
        return [method for method in methods if method.split()[0] in self.methods]

    def turns(self, players: Sequence[T], runs: int | None = None) -> Iterator[T]:
        """Yields each once for each run.  Each run starts with another."""
        for run in range(runs or self.options.runs):
            for turn in range(len(players)):
                yield players[(run + turn) % len(players)]

    @contextmanager
    def own_server(self, name: str, rows: int) -> Iterator["Bench"]:
        """For a suite that copies or crashes a whole cluster, and so wants nothing else in it."""
        server = self.options.create_server(name, rows)
        try:
            server.start()
            yield replace(self, server=server)
        finally:
            server.destroy()

    @contextmanager
    def sole_table(self, rows: int) -> Iterator["Bench"]:
        """A server with nothing but one bigint dataset, in DATABASE, for suites that crash it or
        whose table is too large to copy.  A later suite gets the same table, with its first rows
        alone and no index.
        """
        server = Server(f"sole-{short(rows)}")
        bench = replace(self, server=server)
        try:
            if server.data.exists():
                server.start()
                server.execute("DROP INDEX IF EXISTS t_k", f"DELETE FROM t WHERE id > {rows}",
                               "VACUUM t", database=DATABASE)
            else:
                self.options.create_server(server.directory.name, rows)
                server.start(wal_level="minimal", max_wal_senders="0")
                template = bench.template(Dataset("bigint", rows))
                server.execute(f"ALTER DATABASE {template} RENAME TO {DATABASE}")
            server.restart()
            yield bench
        finally:
            server.stop_if_running()

    def template(self, dataset: Dataset, method: str | None = None) -> str:
        """The database with a dataset, and with a method's index.  Later suites find it there."""
        name = f'"{dataset}, {method or "no index"}"'
        session = Session(self.server, "postgres")
        if not session.rows(f"SELECT FROM pg_database WHERE datname = '{name[1:-1]}'"):
            print(f"  making {name}")
            if method:
                subject = self.copy(dataset, method, self.template(dataset))
                subject.create_index()
            else:
                subject = self.copy(dataset, "", "template1")
                dataset.load(self.server, DATABASE)
            subject.session.close()
            session.execute(f"ALTER DATABASE {DATABASE} RENAME TO {name}")
        session.close()
        return name

    def copy(self, dataset: Dataset, label: str, template: str,
             database: str = DATABASE) -> "Subject":
        """A checkpointed copy of a database, with nothing in shared_buffers and no pool."""
        self.server.execute(f"CREATE DATABASE {database} TEMPLATE {template} STRATEGY FILE_COPY")
        return Subject(self, dataset, label, database)

    @contextmanager
    def memory_limit_of(self, label: str) -> Iterator[None]:
        if label != DASH_ON_DISK:
            yield
            return
        self.server.execute("ALTER SYSTEM SET dash.memory_limit = 0", "SELECT pg_reload_conf()")
        try:
            yield
        finally:
            self.server.execute("ALTER SYSTEM RESET dash.memory_limit", "SELECT pg_reload_conf()")

    def subjects(self, dataset: Dataset, methods: Sequence[str] = METHODS, *, indexed: bool = False,
                 cached: bool = True, runs: int | None = None) -> Iterator["Subject"]:
        """Yields a new copy of the dataset for each turn, with its index or with none yet."""
        for label in self.turns(self.among(methods), runs):
            template = self.template(dataset, label.split()[0] if indexed else None)
            with self.memory_limit_of(label):
                subject = self.copy(dataset, label, template)
                if cached:
                    subject.prewarm_all()
                yield subject
                subject.drop()

    def lasting_subjects(self, dataset: Dataset,
                         methods: Sequence[str] = METHODS) -> Iterator["Subject"]:
        """Yields a method the same indexed copy at each turn, for work that changes little."""
        templates = {method: self.template(dataset, method) for method in self.among(methods)}
        subjects = [self.copy(dataset, method, template, f"{DATABASE}_{method}")
                    for method, template in templates.items()]
        for subject in subjects:
            subject.prewarm_all()
        yield from self.turns(subjects)
        for subject in subjects:
            subject.drop()


class Subject:
    """One method's copy of a dataset.  Its index is t_k."""

    def __init__(self, bench: Bench, dataset: Dataset, label: str, database: str) -> None:
        self.bench = bench
        self.dataset = dataset
        self.label = label
        self.method = label.partition(" ")[0]
        self.database = database
        self.session = Session(bench.server, database)

    def reconnect(self, server: Server | None = None) -> None:
        self.session.close()
        self.session = Session(server or self.bench.server, self.database)

    def drop(self) -> None:
        self.session.close()
        self.bench.server.execute(f"DROP DATABASE {self.database} WITH (FORCE)")

    def record(self, work: str, unit: str, value: float) -> None:
        self.bench.results.record(self.label, work, unit, value)

    def agree(self, question: str, answer: object) -> None:
        """Checks that every method gives the same answer."""
        first = self.bench.answers.setdefault((self.dataset, question), answer)
        if answer != first:
            raise BenchError(f"{self.method} answered {answer}, not {first}, to: {question}")

    def prewarm(self, *relations: str) -> None:
        self.session.execute(*(f"SELECT pg_prewarm('{name}')" for name in relations))

    def prewarm_all(self) -> None:
        """Caches every table and index, and loads dash's pools."""
        self.session.execute("""SELECT pg_prewarm(oid) FROM pg_class
                                WHERE relnamespace = 'public'::regnamespace
                                    AND relkind IN ('r', 'i')""")
        if self.method == "dash":
            self.session.execute("SELECT dash_prewarm(index) FROM dash_indexes")

    def create_index(self, unique: bool = False, options: str = "") -> float:
        """Returns the seconds that this took."""
        kind = "UNIQUE INDEX" if unique else "INDEX"
        seconds, _ = self.session.timed(
            f"CREATE {kind} t_k ON t USING {self.method} (k) {options and f'WITH ({options})'}")
        return seconds

    def build(self, unique: bool = False, options: str = "") -> float:
        """Creates the index and caches it.  Returns the seconds that the creation took."""
        seconds = self.create_index(unique, options)
        self.prewarm("t_k")
        self.load_pool()
        return seconds

    def load_pool(self) -> float:
        """Has dash load its pool, unless it has one.  Returns the seconds that this took."""
        return self.session.timed("SELECT dash_prewarm('t_k')")[0] if self.method == "dash" else 0

    def require_pool(self) -> None:
        """Without its pool dash gives the same answers, so nothing else would notice."""
        if self.method != "dash" or self.dataset.rows < ROWS_FOR_A_POOL:
            return
        path = self.pool_status("pool_path")
        if not path or (self.label == DASH_ON_DISK and path.startswith("memory:")):
            raise BenchError(f"the pool of {self.label} is not where it should be: {path}")

    def discard_pool(self) -> None:
        """A pool belongs to one file, so an index that changes tablespace has to load another."""
        self.session.execute("ALTER INDEX t_k SET TABLESPACE elsewhere")

    def record_load(self, build: float, rows: int, lose_pool: Callable[[], object]) -> None:
        """Sets the load of dash's pool, with so many rows, against the seconds of btree's build."""
        work = "Loading the pool, against btree's CREATE INDEX"
        if self.method == "btree":
            self.record(work, "ns a row", build / self.dataset.rows * 1e9)
        if self.method != "dash":
            return
        lose_pool()
        if self.pool_status("pool_path"):
            raise BenchError("there is a pool before the load")
        self.record(work, "ns a row", self.load_pool() / rows * 1e9)
        self.require_pool()

    def files_of(self, relation: str) -> list[Path]:
        path = self.session.value(f"SELECT pg_relation_filepath('{relation}')")
        main = self.bench.server.data / path
        return [main, *main.parent.glob(f"{main.name}[._]*")]

    def pool_status(self, column: str) -> Any:
        """A column of dash_index_status(), or None for another method."""
        query = f"SELECT {column} FROM dash_index_status('t_k')"
        return self.session.value(query) if self.method == "dash" else None

    def pool_files(self) -> list[Path]:
        """A pool in memory has none."""
        path = self.pool_status("pool_path")
        if not path or path.startswith("memory:"):
            return []
        return list((self.bench.server.data / path).iterdir())

    def pool_size(self) -> int:
        return int(self.pool_status("pool_bytes") or 0)

    def size(self) -> int:
        """The bytes of the index's pages and pool, wherever that is."""
        return space(self.files_of("t_k")) + self.pool_size()

    def record_sizes(self, when: str, rows: int) -> None:
        pages, pool = space(self.files_of("t_k")), self.pool_size()
        self.record(f"{when}: pages, on disk", "bytes a row", pages / rows)
        self.record(f"{when}: memory that lookups need", "bytes a row", (pool or pages) / rows)
        self.record(f"{when}: pages and pool", "bytes a row", (pages + pool) / rows)

    def wal_position(self) -> int:
        return int(self.session.value("SELECT pg_current_wal_insert_lsn() - '0/0'"))

    def uses_index(self, query: str) -> bool:
        plan = "".join(line for line, in self.session.rows(f"EXPLAIN {query}"))
        return " t_k " in plan and "Index Cond" in plan

    def require_index(self, query: str) -> None:
        if not self.uses_index(query):
            raise BenchError(f"the plan does not use the {self.method} index: {query}")

    def ask(self, query: str, count: int | None = None) -> float:
        """Times a query through the index, whose first column must be count if that is given."""
        self.require_index(query)
        seconds, rows = self.session.timed(query)
        self.check(query, rows, count)
        return seconds

    def check(self, query: str, rows: list[tuple[Any, ...]], count: int | None) -> None:
        if count is not None and rows[0][0] != count:
            raise BenchError(f"{self.method} found {rows[0][0]} rows, not {count}, in: {query}")
        self.agree(query, rows)

    def probe(self, query: str, count: int | None = None) -> float:
        """The median seconds of a query's rounds, after a warm-up.  {n} in it is the round."""
        self.require_pool()
        return statistics.median([self.ask(query.format(n=n), count) for n in ROUNDS][1:])

    def probe_best_scan(self, query: str, count: int | None = None) -> float:
        """As probe(), by index scan or by bitmap scan, whichever serves this method better."""
        times = [self.probe(query, count)] if self.uses_index(query.format(n=0)) else []
        self.session.execute("SET enable_bitmapscan = on", "SET enable_indexscan = off")
        times.append(self.probe(query, count))
        self.session.execute("RESET enable_bitmapscan", "RESET enable_indexscan")
        return min(times)

    def fetch(self) -> float:
        """The nanoseconds of a join probe that fetches its row."""
        # Or only a method that builds in this process would be spared the table's page faults.
        self.session.execute("SELECT sum(id) FROM t")
        return self.probe(FETCH, self.dataset.probes) / self.dataset.probes * 1e9

    def insert(self) -> float:
        """Inserts table extra.  Returns the nanoseconds for each row."""
        self.require_pool()
        seconds, _ = self.session.timed("INSERT INTO t SELECT * FROM extra")
        return seconds / self.dataset.extra * 1e9

    def check_inserted(self) -> None:
        """Looks up a sample of what insert() added, when keys are distinct."""
        self.ask("SELECT count(*), sum(t.id) FROM (TABLE extra LIMIT 1000) p JOIN t ON t.k = p.k",
                 min(1000, self.dataset.extra))
