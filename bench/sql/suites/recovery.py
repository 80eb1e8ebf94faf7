"""Stopping and starting."""

import glob
import shutil
import time
from contextlib import ExitStack
from pathlib import Path

from ..datasets import bigint_key
from ..disk import bytes_read, evict
from ..harness import DATABASE, ROWS_FOR_A_POOL, Bench
from ..server import BenchError, Server, Session, run, wait_until

INDEXES_ON_A_TABLE = 50


def add_rows(session: Session, first: int, count: int) -> None:
    key = bigint_key("id")
    session.execute(f"""INSERT INTO t SELECT id, {key}, {key}, {key}, repeat('x', 960)
                        FROM generate_series({first}::bigint, {first + count - 1}) id""")


def start_cold(bench: Bench, server: Server, method: str, event: str) -> None:
    """Starts a server with nothing cached, and looks one key up."""
    lookup = f"SELECT id FROM t WHERE {method}_key = {bigint_key(1)}"
    bench.writeback.now()
    evict(server.data.rglob("*"))
    read = bytes_read()
    start = time.perf_counter()
    server.launch()
    session = server.connect(DATABASE)
    answer = session.rows(lookup)
    bench.results.record(method, f"{event}, first answer", "ms",
                         (time.perf_counter() - start) * 1e3)

    if method == "dash":
        session.execute("SELECT dash_prewarm('t_dash')")
        bench.results.record(method, f"{event}, pool loaded", "ms",
                             (time.perf_counter() - start) * 1e3)
        bench.results.record(method, f"{event}, read until then", "% of the table",
                             (bytes_read() - read) / session.value("SELECT pg_table_size('t')")
                             * 100)
    if answer != [(1,)] or f"t_{method}" not in str(session.rows(f"EXPLAIN {lookup}")):
        raise BenchError(f"the {method} index did not answer: {lookup}")
    session.close()


def restore(bench: Bench, backup: Path, method: str) -> None:
    server = Server("restored")
    try:
        run("cp", "-a", backup, server.data)
        (server.data / "standby.signal").unlink()
        start_cold(bench, server, method, "Restore")
    finally:
        server.destroy()


def recovery(bench: Bench) -> None:
    """The time from starting the server to the first answer, with nothing cached.  The table has
    a tenth of the rows, of 1 kB each, and an index of each method, so the start itself is the
    same for all.  The power loss is an immediate stop 1,000 inserts after a checkpoint.  After
    that answer, dash_prewarm() loads the pool.  Reads are those of the whole machine.
    """
    rows = bench.rows // 10
    with bench.own_server("wide", rows) as bench, ExitStack() as cleanup:
        primary = bench.server
        primary.execute(f"CREATE DATABASE {DATABASE}")
        session = Session(primary, DATABASE)
        session.execute("""CREATE TABLE t (id bigint, dash_key bigint, hash_key bigint,
                                           btree_key bigint, filler text)""")
        add_rows(session, 1, rows)
        session.execute("VACUUM ANALYZE t", *(
            f"CREATE INDEX t_{method} ON t USING {method} ({method}_key)"
            for method in bench.methods))

        standby = Server("standby")
        cleanup.callback(standby.destroy)
        standby.create_standby_of(primary)
        backup = standby.directory / "backup"
        shutil.copytree(standby.data, backup)
        for method in bench.turns(bench.methods):
            restore(bench, backup, method)

        standby.start()
        for method in bench.turns(bench.methods):
            standby.stop()
            start_cold(bench, standby, method, "Standby's restart")
        standby.stop()

        for method in bench.turns(bench.methods):
            session = Session(primary, DATABASE)
            session.execute("CHECKPOINT")
            add_rows(session, rows + 1, 1000)
            rows += 1000
            primary.stop("immediate")
            start_cold(bench, primary, method, "Power loss")


def prewarm_all(server: Server, method: str) -> Session:
    session = Session(server, DATABASE)
    session.execute(
        "SELECT count(dash_prewarm(index)) FROM dash_indexes" if method == "dash" else
        "SELECT count(pg_prewarm(indexrelid)) FROM pg_stat_user_indexes", "CHECKPOINT")
    return session


def end_session(session: Session) -> None:
    process = Path(f"/proc/{session.connection.get_backend_pid()}")
    session.close()
    wait_until("a session to end", lambda: not process.exists())


def stop(bench: Bench) -> None:
    """A server with many indexes that are each large enough for a pool, and all prewarmed.  Each
    stop follows a checkpoint.  Before the crash, an immediate stop, dash.memory_limit is 0 and all
    files are written back; the start is timed until a connection is accepted.
    """
    tables = max(1, min(40, bench.rows // 100_000))
    count = f"{tables * INDEXES_ON_A_TABLE:,}"
    with ExitStack() as cleanup:
        benches = {method: cleanup.enter_context(bench.own_server(f"many-{method}", 0))
                   for method in bench.among(["dash", "btree"])}
        for method, own in benches.items():
            own.server.execute(f"CREATE DATABASE {DATABASE}")
            session = Session(own.server, DATABASE)
            for n in range(tables):
                session.execute(
                    f"CREATE TABLE t{n} AS SELECT generate_series(1, {ROWS_FOR_A_POOL}) AS k;"
                    + f"CREATE INDEX ON t{n} USING {method} (k);" * INDEXES_ON_A_TABLE)
            own.server.stop()

        for method in bench.turns(list(benches)):
            server = benches[method].server
            for connected in False, True:
                server.start()
                session = prewarm_all(server, method)
                if not connected:
                    end_session(session)
                start = time.perf_counter()
                server.stop()
                bench.results.record(
                    method, "The same, with the session that prewarmed them all" if connected else
                    f"Clean stop with {count} indexes, pools in memory", "ms",
                    (time.perf_counter() - start) * 1e3)

            server.start(**{"dash.memory_limit": "0"})
            end_session(prewarm_all(server, method))
            server.stop("immediate")
            bench.writeback.now()
            start = time.perf_counter()
            server.start()
            bench.results.record(method, f"Start after a crash with {count}, pools on disk", "ms",
                                 (time.perf_counter() - start) * 1e3)
            wait_until("the old pools to go", lambda: not glob.glob(f"{server.data}/pg_dash/*/*/*"))
            server.stop()
