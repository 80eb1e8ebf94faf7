"""The primary and its standby, with their clients."""

import random
import signal

from .clients import READER, WRITER, Client
from .node import PATIENCE, Failure, Node, Session, wait_until
from .schema import TABLES

WRITERS = 3

# In MB.  The pools together take about 12.
MEMORY_LIMITS = [1, 4, 8, 12, 16, 32]


def settings(hooks: str) -> dict[str, str]:
    return {
        "shared_preload_libraries": "dash",
        "dynamic_library_path": f"{hooks}:$libdir",
        "dash.memory_limit": "16MB",
        "listen_addresses": "",
        "log_line_prefix": "%m [%p] %a %e ",
        "log_min_error_statement": "panic",
        "log_checkpoints": "off",
        "log_recovery_conflict_waits": "on",
        "shared_buffers": "16MB",
        "max_connections": "20",
        "max_wal_size": "16MB",
        "checkpoint_warning": "0",
        "wal_keep_size": "48MB",
        "wal_retrieve_retry_interval": "20ms",
        "max_standby_streaming_delay": "-1",
        # No fault here loses the page cache.
        "fsync": "off",
        "autovacuum": "off",
        "deadlock_timeout": "50ms",
        "statement_timeout": f"{PATIENCE}s",
        "enable_seqscan": "off",
        "enable_bitmapscan": "off",
        "jit": "off",
    }


class Pair:
    def __init__(self, chooser: random.Random) -> None:
        self.primary = Node("one")
        self.standby = Node("two")
        self.busy_tables = TABLES
        self.writers = [
            Client("writer", WRITER, lambda: self.primary, lambda: self.busy_tables,
                   chooser.random()) for _ in range(WRITERS)]
        self.reader = Client("reader", READER, lambda: self.standby, lambda: TABLES,
                             chooser.random())

    @property
    def nodes(self) -> list[Node]:
        return [self.primary, self.standby]

    @property
    def clients(self) -> list[Client]:
        return [*self.writers, self.reader]

    def start(self, hooks: str) -> None:
        self.primary.create(settings(hooks))
        self.primary.start()
        self.primary.wait_until_up()
        with Session(self.primary, "setup") as session:
            session.rows("CREATE EXTENSION dash")
            # Only a library that is named without a directory is sought along the path.
            session.rows("UPDATE pg_proc SET probin = 'dash' WHERE probin = '$libdir/dash'")
        with Session(self.primary, "setup") as session:
            for table in TABLES:
                session.rows(";".join(table.definition()))
            session.rows("VACUUM ANALYZE")
        self.standby.copy_from(self.primary)
        self.standby.follow(self.primary)
        self.standby.start()
        self.standby.wait_until_up()
        for client in self.clients:
            client.start()

    def raise_client_failure(self) -> None:
        for client in self.clients:
            if client.failure:
                raise Failure(f"{client.name}: {client.failure}")

    def wait_for_writes(self) -> None:
        goal = sum(writer.done for writer in self.writers) + WRITERS

        def reached() -> bool:
            self.raise_client_failure()
            return sum(writer.done for writer in self.writers) >= goal

        wait_until("the writers get on", reached)

    def catch_up(self) -> None:
        with Session(self.primary, "check") as primary, Session(self.standby, "check") as standby:
            position = primary.value("SELECT pg_current_wal_flush_lsn()")
            wait_until("the standby has caught up",
                       lambda: standby.value(f"SELECT pg_last_wal_replay_lsn() >= '{position}'"))

    def drop_tables(self) -> None:
        """Ends the load, and waits until the nodes have given all their pools' space back."""
        for client in self.clients:
            client.stopping = True
        for client in self.clients:
            client.join(PATIENCE)
        self.raise_client_failure()
        with Session(self.primary, "check") as session:
            session.rows(f"DROP TABLE {', '.join(table.name for table in TABLES)}")
        for node in self.nodes:
            wait_until(f"{node.name} holds no pool", lambda: not node.holds_pools())

    def stop(self, number: signal.Signals) -> None:
        for client in self.clients:
            client.stopping = True
        for node in self.nodes:
            if node.running:
                node.stop(number)
