"""Streaming replication."""

import time

from ..harness import Bench, Subject
from ..server import Server, Session, wait_until


def flushed_position(primary: Session) -> str:
    primary.execute("SELECT pg_logical_emit_message(true, 'bench', '')")
    return str(primary.value("SELECT pg_current_wal_flush_lsn()"))


def wait_for(replica: Session, stage: str, position: str) -> None:
    wait_until(f"the standby to {stage} WAL",
               lambda: replica.value(f"SELECT pg_last_wal_{stage}_lsn() >= '{position}'"))


def measure(subject: Subject, server: Server, replica: Session) -> None:
    rows = subject.dataset.extra
    primary = Session(subject.bench.server, "postgres")
    start = flushed_position(primary)
    wait_for(replica, "replay", start)

    subject.reconnect(server)
    subject.prewarm("t", "t_k")
    subject.load_pool()
    subject.record("Join probes on the standby", "ns a key", subject.fetch())

    # Replay is timed alone, once the standby has received everything.
    replica.execute("CHECKPOINT", "SELECT pg_wal_replay_pause()")
    subject.reconnect()
    subject.insert()
    end = flushed_position(primary)
    wait_for(replica, "receive", end)
    began = time.perf_counter()
    replica.execute("SELECT pg_wal_replay_resume()")
    wait_for(replica, "replay", end)
    subject.record("Replay", "rows/s", rows / (time.perf_counter() - began))

    (total, index), = primary.rows(f"""
        SELECT sum(combined_size),
               sum(combined_size) FILTER (WHERE "resource_manager/record_type"
                                          ILIKE '{subject.method}%')
        FROM pg_get_wal_stats('{start}', '{end}')""")
    subject.record("WAL of the index", "bytes a row", float(index) / rows)
    subject.record("WAL with the heap's", "bytes a row", float(total) / rows)

    subject.reconnect(server)
    subject.require_pool()
    subject.check_inserted()
    primary.close()


def standby(bench: Bench) -> None:
    """A hot standby on the same machine.  WAL and replay are those of inserting a tenth more
    random bigint keys just after a checkpoint.
    """
    for method in bench.methods:
        bench.template(bench.main, method)
    bench.server.restart(wal_keep_size="8GB")
    bench.server.execute("CREATE EXTENSION pg_walinspect")
    server = Server("standby")
    try:
        server.create_standby_of(bench.server)
        server.start()
        replica = Session(server, "postgres")
        for subject in bench.subjects(bench.main, indexed=True):
            measure(subject, server, replica)
    finally:
        server.destroy()
