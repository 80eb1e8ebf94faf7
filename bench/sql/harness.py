"""Gives each method its own copy of the same database, with one index on t, to be measured."""

import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .datasets import ROUNDS, Dataset
from .results import METHODS, Results, number
from .server import BenchError, Server, Session, run

DATABASE = "subject"

FETCH = "SELECT count(*), sum(t.id) FROM hits_{n} p JOIN t ON t.k = p.k"


class Bench:
    """What one suite works with."""

    def __init__(self, server: Server, rows: int, methods: list[str], results: Results) -> None:
        self.server = server
        self.rows = rows
        self.methods = methods
        self.results = results
        self.main = Dataset("bigint", rows)
        self.answers: dict[tuple[Dataset, str], object] = {}

    def seconds(self, at_full_size: float) -> float:
        """The length of a run that is bounded by time: shorter below ten million rows."""
        return max(1, at_full_size * min(1, self.rows / 10e6))

    def template(self, dataset: Dataset) -> str:
        """Loads a dataset.  The main one stays for the later suites; another goes for the next."""
        name = "main" if dataset == self.main else "other"
        session = Session(self.server, "postgres")
        loaded = session.rows(f"""SELECT shobj_description(oid, 'pg_database')
                                  FROM pg_database WHERE datname = '{name}'""")
        if loaded != [(str(dataset),)]:
            print(f"  loading {dataset}")
            session.execute(f"DROP DATABASE IF EXISTS {name}", f"CREATE DATABASE {name}")
            loader = Session(self.server, name)
            dataset.load(loader)
            loader.close()
            session.execute(f"COMMENT ON DATABASE {name} IS '{dataset}'")
        session.close()
        return name

    def subjects(self, dataset: Dataset, methods: Sequence[str] = METHODS) -> Iterator["Subject"]:
        """Yields a cached, checkpointed copy of the dataset, with no index yet, for each method."""
        for method in self.methods:
            if method not in methods:
                continue
            self.server.execute(
                f"CREATE DATABASE {DATABASE} TEMPLATE {self.template(dataset)} STRATEGY FILE_COPY")
            subject = Subject(self, dataset, method)
            if method == "dash":
                subject.session.execute("CREATE EXTENSION dash")
            tables = subject.session.rows("SELECT relname FROM pg_stat_user_tables")
            subject.prewarm(*(name for name, in tables))
            yield subject
            subject.session.close()
            self.server.execute(f"DROP DATABASE {DATABASE} WITH (FORCE)")


class Subject:
    """One method's copy of a dataset.  Its index is t_k."""

    def __init__(self, bench: Bench, dataset: Dataset, method: str) -> None:
        self.bench = bench
        self.dataset = dataset
        self.method = method
        self.session = Session(bench.server, DATABASE)

    def reconnect(self, server: Server | None = None) -> None:
        self.session.close()
        self.session = Session(server or self.bench.server, DATABASE)

    def record(self, work: str, unit: str, value: float) -> None:
        self.bench.results.figure(work, unit).values[self.method] = value
        print(f"  {self.method:<6}{work:<52}{number(value):>12} {unit}")

    def agree(self, question: str, answer: object) -> None:
        """Checks that every method gives the same answer."""
        first = self.bench.answers.setdefault((self.dataset, question), answer)
        if answer != first:
            raise BenchError(f"{self.method} answered {answer}, not {first}, to: {question}")

    def prewarm(self, *relations: str) -> None:
        self.session.execute(*(f"SELECT pg_prewarm('{name}')" for name in relations))

    def build(self, unique: bool = False) -> float:
        """Creates the index and caches it.  Returns the seconds that the creation took."""
        kind = "UNIQUE INDEX" if unique else "INDEX"
        seconds, _ = self.session.timed(f"CREATE {kind} t_k ON t USING {self.method} (k)")
        self.prewarm("t_k")
        return seconds

    def files(self) -> list[Path]:
        """The files of the index, with its pool."""
        data = self.bench.server.data
        main = data / self.session.value("SELECT pg_relation_filepath('t_k')")
        files = [main, *main.parent.glob(f"{main.name}[._]*")]
        if self.method == "dash":
            pool = self.session.value("SELECT pool_path FROM dash_indexes")
            files += (data / pool).iterdir()
        return files

    def size(self) -> float:
        """The bytes that the index takes on disk, by du."""
        return int(run("du", "-cB1", *self.files()).splitlines()[-1].split()[0])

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
        return self.probe(FETCH, self.dataset.probes) / self.dataset.probes * 1e9

    def insert(self) -> float:
        """Inserts table extra.  Returns the nanoseconds for each row."""
        seconds, _ = self.session.timed("INSERT INTO t SELECT * FROM extra")
        return seconds / self.dataset.extra * 1e9

    def check_inserted(self) -> None:
        """Looks up a sample of what insert() added, when keys are distinct."""
        self.ask("SELECT count(*), sum(t.id) FROM (TABLE extra LIMIT 1000) p JOIN t ON t.k = p.k",
                 min(1000, self.dataset.extra))
