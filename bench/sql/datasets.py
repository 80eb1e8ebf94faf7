"""The data.  Table t holds (id, k) for ids from 1, where the key k is a function of the id."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from .server import Server, Session

# Each timed round has keys of its own, so that none is in the CPU's cache.  Round 0 warms up.
ROUNDS = range(4)
LIST_LENGTH = 100
ABSENT_IDS = 3_000_000_000  # No table is loaded with ids from here up.


def bigint_key(row_id: object) -> str:
    """SQL for the key of a row in a "bigint" dataset, given SQL for its id."""
    return f"hashint8extended({row_id}, 0)"


_RANDOM = bigint_key("id")
_POSITIVE = f"({_RANDOM} & 9223372036854775807)"
_HEX = f"encode(int8send({_RANDOM}) || int8send(hashint8extended(id, 1)), 'hex')"

KEYS = {
    "bigint": _RANDOM,
    "uuid": f"{_HEX}::uuid",
    "url": f"'https://www.example.com/articles/' || {_HEX} || '/comments.xhtml'",
    "3 values": f"{_POSITIVE} % 3",
    "1,000 values": f"{_POSITIVE} % 1000",
    # Log-uniform, so that value n has a share in proportion to 1/n.
    "Zipf": f"floor(power(1e6::float8, {_POSITIVE} / 9.3e18::float8))::bigint",
}


def short(count: int) -> str:
    """10M for ten million."""
    return f"{count / 1e6:g}M" if count >= 1_000_000 else f"{count / 1e3:g}k"


def create_frozen(server: Server, database: str, table: str, query: str) -> None:
    """As CREATE TABLE AS, but on two cores, and VACUUM need not write the table a second time."""
    pipe = server.directory / "rows"
    os.mkfifo(pipe)
    try:
        with ThreadPoolExecutor() as threads:
            made = threads.submit(server.execute, f"COPY ({query}) TO '{pipe}' (FORMAT binary)",
                                  database=database)
            server.execute(f"""CREATE TABLE {table} AS {query} WITH NO DATA;
                               COPY {table} FROM '{pipe}' (FORMAT binary, FREEZE)""",
                           database=database)
            made.result()
    finally:
        pipe.unlink()


@dataclass(frozen=True)
class Dataset:
    key: str
    rows: int

    def __str__(self) -> str:
        return f"{short(self.rows)} rows, {self.key}"

    @property
    def extra(self) -> int:
        """The number of rows in table extra, which waits to be inserted."""
        return self.rows // 10

    @property
    def probes(self) -> int:
        """The number of keys in each round."""
        return min(max(self.rows // 5, 20_000), 50_000) // LIST_LENGTH * LIST_LENGTH

    def select(self, first: int, count: int, to_id: str = "i") -> str:
        """A query for consecutive rows, or for those whose ids to_id makes from i."""
        return f"""
            SELECT id, {KEYS[self.key]} AS k
            FROM (SELECT {to_id} AS id
                  FROM (SELECT generate_series({first}::bigint, {first + count - 1}) AS i) s) s"""

    def load(self, server: Server, database: str) -> None:
        """Makes t, extra and, for each round, hits_N, misses_N and lists_N."""
        create_frozen(server, database, "t", self.select(1, self.rows))
        create_frozen(server, database, "extra", self.select(self.rows + 1, self.extra))
        session = Session(server, database)
        present = f"1 + (hashint8extended(i, 2) & 9223372036854775807) % {self.rows}"
        for n in ROUNDS:
            hits = self.select(n * self.probes, self.probes, present)
            misses = self.select(ABSENT_IDS + n * self.probes, self.probes)
            session.execute(
                f"CREATE TABLE hits_{n} AS SELECT k FROM ({hits}) s",
                f"CREATE TABLE misses_{n} AS SELECT k FROM ({misses}) s",
                f"""CREATE TABLE lists_{n} AS SELECT array_agg(k) AS keys
                    FROM (SELECT k, row_number() OVER () - 1 AS i FROM hits_{n}) s
                    GROUP BY i / {LIST_LENGTH}""")
        session.execute("VACUUM ANALYZE")
        session.close()
