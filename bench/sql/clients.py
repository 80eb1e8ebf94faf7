"""Clients that go on after a timeout, which those of pgbench do not."""

import selectors
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import psycopg2
import psycopg2.errors
from psycopg2.extensions import POLL_OK
from psycopg2.extras import wait_select

from .server import PORT, Server


@dataclass
class Statement:
    """The times are those of time.perf_counter()."""

    began: float
    ended: float
    timed_out: bool


class Client:
    """A connection that sends one statement after another, and never blocks on an answer."""

    def __init__(self, server: Server, database: str, timeout_ms: int,
                 next_sql: Callable[[], str]) -> None:
        self.connection = psycopg2.connect(
            host=server.directory, port=PORT, dbname=database, user="bench",
            options=f"-c statement_timeout={timeout_ms}", async_=True)
        wait_select(self.connection)
        self.cursor = self.connection.cursor()
        self.next_sql = next_sql
        self.began = 0.0

    def fileno(self) -> int:
        return int(self.connection.fileno())

    def send(self) -> None:
        sql = self.next_sql()
        self.began = time.perf_counter()
        self.cursor.execute(sql)

    def receive(self) -> Statement | None:
        """Returns None if part of the answer is still to come."""
        try:
            if self.connection.poll() != POLL_OK:
                return None
        except psycopg2.errors.QueryCanceled:
            return Statement(self.began, time.perf_counter(), timed_out=True)
        return Statement(self.began, time.perf_counter(), timed_out=False)


def serve(clients: Sequence[Client], enough: Callable[[], bool]) -> list[Statement]:
    """Keeps the clients busy until it is enough, and closes them.  Returns their statements in
    the order in which they ended.  One thread serves all, to leave the cores to the server.
    """
    statements = []
    with selectors.DefaultSelector() as selector:
        for client in clients:
            selector.register(client, selectors.EVENT_READ, client)
            client.send()
        while selector.get_map():
            for key, _ in selector.select():
                client = key.data
                if (statement := client.receive()) is None:
                    continue
                statements.append(statement)
                if enough():
                    selector.unregister(client)
                else:
                    client.send()
    for client in clients:
        client.connection.close()
    return statements
