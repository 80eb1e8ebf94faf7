"""A throwaway PostgreSQL server, and sessions on it."""

import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psycopg2

PORT = 5432  # Only names the socket, which is in the server's own directory.


class BenchError(Exception):
    """A measurement would be meaningless: a wrong plan, a wrong answer, a stuck server."""


def run(*command: object) -> str:
    """Runs a program and returns its output."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchError(f"{command[0]} failed: {done.stdout}{done.stderr}")
    return done.stdout


def wait_until(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise BenchError(f"gave up waiting for {what}")
        time.sleep(0.002)


class Session:
    """One connection, in autocommit mode."""

    def __init__(self, server: "Server", database: str) -> None:
        self.connection = psycopg2.connect(
            host=server.directory, port=PORT, dbname=database, user="bench")
        self.connection.autocommit = True

    def close(self) -> None:
        self.connection.close()

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        with self.connection.cursor() as cursor:
            cursor.execute(sql)
            return list(cursor) if cursor.description is not None else []

    def value(self, sql: str) -> Any:
        return self.rows(sql)[0][0]

    def execute(self, *statements: str) -> None:
        for sql in statements:
            self.rows(sql)

    def timed(self, sql: str) -> tuple[float, list[tuple[Any, ...]]]:
        """Returns the seconds that a statement takes, and its rows."""
        start = time.perf_counter()
        rows = self.rows(sql)
        return time.perf_counter() - start, rows


class Server:
    """A cluster, by default under the current directory, which logs to out/."""

    def __init__(self, name: str, parent: Path = Path()) -> None:
        self.directory = (parent / name).resolve()
        self.log = Path("out", f"{name}.log")
        self.directory.mkdir(exist_ok=True)
        self.data = self.directory / "data"

    def create(self, settings: dict[str, str]) -> None:
        run("initdb", "-D", self.data, "-U", "bench", "-E", "UTF8", "--no-locale", "--no-sync")
        with open(self.data / "postgresql.conf", "a") as conf:
            conf.writelines(f"{name} = '{value}'\n" for name, value in settings.items())

    def create_standby_of(self, primary: "Server") -> None:
        run("pg_basebackup", *primary.client_options(), "-D", self.data, "-R", "-c", "fast")

    def client_options(self) -> list[object]:
        return ["-h", self.directory, "-p", PORT, "-U", "bench"]

    def launch(self, **settings: str) -> None:
        """Starts the server without waiting for it; the settings last until it stops."""
        settings |= {"unix_socket_directories": str(self.directory), "port": str(PORT)}
        options = " ".join(f"-c {name}={value}" for name, value in settings.items())
        run("pg_ctl", "start", "-D", self.data, "-l", self.log, "--no-wait", "-o", options)

    def connect(self, database: str) -> Session:
        """Connects as soon as the server lets it.  pg_ctl would only look ten times a second."""
        launched = time.monotonic()
        while True:
            try:
                return Session(self, database)
            except psycopg2.OperationalError as error:
                if time.monotonic() > launched + (600 if self.running else 10):
                    raise BenchError(f"the server did not start; see {self.log}") from error
                time.sleep(0.005)

    def start(self, **settings: str) -> None:
        self.launch(**settings)
        self.connect("postgres").close()

    @property
    def running(self) -> bool:
        return (self.data / "postmaster.pid").exists()

    def stop(self, mode: str = "fast") -> None:
        run("pg_ctl", "stop", "-D", self.data, "-m", mode, "--no-wait")
        wait_until("the server to stop", lambda: not self.running)

    def stop_if_running(self, mode: str = "fast") -> None:
        if self.running:
            self.stop(mode)

    def restart(self, **settings: str) -> None:
        self.stop()
        self.start(**settings)

    def destroy(self) -> None:
        self.stop_if_running("immediate")
        shutil.rmtree(self.directory)

    def execute(self, *statements: str, database: str = "postgres") -> None:
        session = Session(self, database)
        session.execute(*statements)
        session.close()

    def crash(self, victim: Session) -> float:
        """Kills a backend.  Returns the time.time() at which the server was ready again."""
        ready = "database system is ready to accept connections"
        with open(self.log) as log:
            log.seek(0, os.SEEK_END)
            os.kill(victim.connection.get_backend_pid(), signal.SIGKILL)
            logged = ""

            def is_ready() -> bool:
                nonlocal logged
                logged += log.read()
                return ready in logged

            wait_until("crash recovery", is_ready)
        # log_line_prefix is the time.
        return next(float(line.split()[0]) for line in logged.splitlines() if ready in line)

    def private_memory(self) -> int:
        """The bytes of anonymous memory that the postmaster's children have touched."""
        postmaster = (self.data / "postmaster.pid").read_text().split()[0]
        total = 0
        for pid in Path(f"/proc/{postmaster}/task/{postmaster}/children").read_text().split():
            try:
                total += kernel_figure(f"/proc/{pid}/status", "RssAnon:") * 1024
            except (OSError, StopIteration):
                continue  # It has just exited.
        return total


def kernel_figure(path: str, name: str) -> int:
    """Reads one number from a file of "name value" lines under /proc."""
    lines = (line.split() for line in Path(path).read_text().splitlines())
    return next(int(words[1]) for words in lines if words[0] == name)
