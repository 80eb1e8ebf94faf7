"""One server: starting it, finding its processes, and reading its log."""

import os
import re
import shutil
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psycopg2
from psycopg2 import errorcodes

PATIENCE = 60  # Seconds after which anything counts as hung.

# Lines of the log that fail the soak, whichever process wrote them.
ALARMING = re.compile(r"PANIC:|TRAP:| XX00\d |terminated by signal (?!9:)|leak|"
                      r"\(PID \d+\) exited with exit code (?![012]$)")

# Lines that are counted.  A soak without any one of them has not tested what it should.
EVENTS = {
    "loads": "loaded the pool of dash index",
    "loads after a drop": "loading the pool of dash index .* memory was needed elsewhere",
    "moves to memory": "moved the pool of dash index .* to memory",
    "moves to disk": "moved the pool of dash index .* to disk",
}


class Failure(Exception):
    """The soak has found a fault, or cannot go on."""


def run(*command: object) -> None:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          timeout=PATIENCE)
    if done.returncode != 0:
        raise Failure(f"{command[0]} failed: {done.stdout}{done.stderr}")


def happens(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def wait_until(what: str, condition: Callable[[], object]) -> None:
    if not happens(condition, PATIENCE):
        raise Failure(f"gave up waiting until {what}")


class Disconnected(Exception):
    """The server is down, or has ended the session."""


class Session:
    """One connection, in autocommit mode."""

    def __init__(self, node: "Node", name: str, port: int | None = None) -> None:
        try:
            self.connection = psycopg2.connect(node.address, application_name=name, port=port)
        except psycopg2.OperationalError as error:
            raise Disconnected(str(error)) from error
        self.connection.autocommit = True

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *exception: object) -> None:
        self.connection.close()

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        try:
            with self.connection.cursor() as cursor:
                cursor.execute(sql)
                return list(cursor) if cursor.description is not None else []
        except psycopg2.Error as error:
            # Only libpq's own errors have no code.
            if self.connection.closed or error.pgcode in (None, errorcodes.ADMIN_SHUTDOWN):
                raise Disconnected(str(error)) from error
            raise

    def value(self, sql: str) -> Any:
        return self.rows(sql)[0][0]


class Node:
    """A cluster under the current directory, which logs to out/."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.directory = Path(name).resolve()
        self.data = self.directory / "data"
        self.kill_points = self.directory / "kill-points"
        self.kill_points.mkdir(parents=True)
        self.log = Path("out", f"{name}.log")
        self.log.touch()
        self.log_offset = 0
        self.events = Counter({event: 0 for event in EVENTS})
        # Whether lookups leave indexes without pools: from the next start, and now.
        self.will_shun_pools = False
        self.shuns_pools = False
        self.postmaster: subprocess.Popen[bytes] | None = None

    def create(self, settings: dict[str, str]) -> None:
        run("initdb", "-D", self.data, "-U", "soak", "-E", "UTF8", "--no-locale", "--no-sync",
            "--data-checksums", "--wal-segsize=1")
        with open(self.data / "postgresql.conf", "a") as conf:
            conf.writelines(f"{name} = '{value}'\n" for name, value in settings.items())

    def copy_from(self, primary: "Node") -> None:
        shutil.rmtree(self.data, ignore_errors=True)
        run("pg_basebackup", "-d", primary.address, "-D", self.data, "--checkpoint=fast",
            "--no-sync", "--no-manifest")

    def rewind_to(self, primary: "Node") -> None:
        run("pg_rewind", "--source-server", primary.address, "-D", self.data, "--no-sync")

    def follow(self, primary: "Node") -> None:
        """Makes a stopped node a standby."""
        (self.data / "standby.signal").touch()
        (self.data / "postgresql.auto.conf").write_text(f"primary_conninfo = '{primary.address}'\n")

    @property
    def address(self) -> str:
        return f"host={self.directory} user=soak dbname=postgres"

    @property
    def running(self) -> bool:
        return self.postmaster is not None and self.postmaster.poll() is None

    def start(self) -> None:
        """Returns at once, so that the next fault can strike during recovery."""
        hooks = {"DASH_KILL_DIR": str(self.kill_points), "DASH_IDLE_MS": "300"}
        self.shuns_pools = self.will_shun_pools
        if self.shuns_pools:
            hooks["DASH_SEARCH_FOR_FREE"] = "1"
        with open(self.log, "ab") as log:
            self.postmaster = subprocess.Popen(
                ["postgres", "-D", self.data, "-k", self.directory], stdout=log, stderr=log,
                env=os.environ | hooks)

    def answers(self) -> bool:
        if not self.running:
            raise Failure(f"{self.name} has exited; see {self.log.name}")
        try:
            with Session(self, "ping"):
                return True
        except Disconnected:
            return False

    def wait_until_up(self) -> None:
        wait_until(f"{self.name} is up", self.answers)

    def wait_until_down(self) -> None:
        """Waits for the postmaster, and for any children that have outlived it."""
        wait_until(f"{self.name} is down", lambda: not self.running and not self.processes())

    def stop(self, number: signal.Signals) -> None:
        assert self.postmaster
        self.postmaster.send_signal(number)
        self.wait_until_down()

    def set_memory_limit(self, megabytes: int) -> None:
        with Session(self, "admin") as session:
            session.rows(f"ALTER SYSTEM SET dash.memory_limit = {megabytes}")
            session.rows("SELECT pg_reload_conf()")

    def value(self, sql: str) -> Any:
        with Session(self, "admin") as session:
            return session.value(sql)

    def holds_pools(self) -> bool:
        """Whether any pool takes memory or disk, going by the kernel and by dash's accounts."""
        assert self.postmaster
        blocks = 0
        for descriptor in Path(f"/proc/{self.postmaster.pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                if descriptor.readlink().name.startswith("memfd:dash"):
                    blocks = descriptor.stat().st_blocks
        return bool(blocks or self.value("SELECT used_bytes FROM dash_memory")
                    or any(self.data.glob("pg_dash/*/*/pool.*")))

    def processes(self, title: str = "") -> list[int]:
        """The processes that work in the data directory, and whose titles contain a text."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if ((process / "cwd").readlink() == self.data
                        and title.encode() in (process / "cmdline").read_bytes()):
                    found.append(int(process.name))
        return found

    def unread_log(self) -> str:
        """The whole lines that read_log has yet to see."""
        with open(self.log, "rb") as log:
            log.seek(self.log_offset)
            text = log.read()
        return text[:text.rfind(b"\n") + 1].decode("latin-1")

    def read_log(self) -> None:
        """Counts the events in the new lines, and fails on any that is alarming."""
        text = self.unread_log()
        self.log_offset += len(text)
        for event, pattern in EVENTS.items():
            self.events[event] += len(re.findall(pattern, text))
        for line in text.splitlines():
            if ALARMING.search(line):
                raise Failure(f"{self.name} logged: {line}")

    def note(self, text: str) -> None:
        with open(self.log, "a") as log:
            print(f"---- {text}", file=log)
