"""The faults.  Each returns whether it struck, and leaves both nodes up or starting."""

import os
import random
import time
from collections.abc import Callable
from contextlib import suppress
from signal import SIGINT, SIGKILL, SIGQUIT, SIGTERM, Signals

import psycopg2.errors

from .node import Disconnected, Node, Session, happens, wait_until
from .pair import MEMORY_LIMITS, Pair
from .schema import LARGE, TABLES

FAST, IMMEDIATE = SIGINT, SIGQUIT

WRITE_POINTS = ["unique-searched", "page-appended", "insert", "append", "commit", "delete",
                "vacuum-page"]
MOVE_POINTS = ["load-format", "load-chunk", "load-switch"]
LOAD_POINTS = [*MOVE_POINTS, "map-read", "insert"]

LARGE_INDEX = LARGE.index(LARGE.id)


def signal_process(node: Node, title: str, number: Signals) -> bool:
    """Signals the first process with that title that turns up within a second."""
    def send() -> bool:
        for pid in node.processes(title):
            with suppress(ProcessLookupError):
                os.kill(pid, number)
                return True
        return False

    return happens(send, 1)


def see_crash_through(node: Node) -> bool:
    """After a SIGKILL, waits until the postmaster has reacted.  It exits if it was replaying.

    The victim may have been on its way out, in which case there is no crash.
    """
    if not happens(lambda: "terminated by signal 9" in node.unread_log(), 2):
        return False
    wait_until(f"{node.name} reacts to the crash",
               lambda: not node.running or "reinitializing" in node.unread_log())
    if not node.running:
        node.wait_until_down()
        node.start()
    return True


def kill(node: Node, title: str) -> bool:
    return signal_process(node, title, SIGKILL) and see_crash_through(node)


def kill_backend(pair: Pair, node: Node, chooser: random.Random) -> bool:
    return kill(node, "[local]")


def kill_launcher(pair: Pair, node: Node, chooser: random.Random) -> bool:
    return kill(node, "dash launcher")


def kill_worker(pair: Pair, node: Node, chooser: random.Random) -> bool:
    immediate_stop(pair, node, chooser)
    node.wait_until_up()
    return kill(node, "dash worker")


def terminate_worker(pair: Pair, node: Node, chooser: random.Random) -> bool:
    immediate_stop(pair, node, chooser)
    node.wait_until_up()
    return signal_process(node, "dash worker", SIGTERM)


def terminate_launcher(pair: Pair, node: Node, chooser: random.Random) -> bool:
    """Preferably while it has a worker to look after."""
    immediate_stop(pair, node, chooser)
    node.wait_until_up()
    happens(lambda: node.processes("dash worker"), 0.5)
    return signal_process(node, "dash launcher", SIGTERM)


def kill_replay(pair: Pair, node: Node, chooser: random.Random) -> bool:
    return kill(pair.standby, "startup")


def disarm(node: Node, point: str) -> bool:
    """Returns whether some process has reached the point."""
    try:
        (node.kill_points / point).unlink()
    except FileNotFoundError:
        return True
    return False


def kill_at(node: Node, point: str, cause: Callable[[], object] | None = None) -> bool:
    (node.kill_points / point).touch()
    if cause:
        with suppress(Disconnected):
            cause()
    happens(lambda: not (node.kill_points / point).exists(), 1)
    return disarm(node, point) and see_crash_through(node)


def kill_in_write(pair: Pair, node: Node, chooser: random.Random) -> bool:
    return kill_at(pair.primary, chooser.choice(WRITE_POINTS))


def kill_in_load(pair: Pair, node: Node, chooser: random.Random) -> bool:
    point = chooser.choice(LOAD_POINTS)
    immediate_stop(pair, node, chooser)
    return kill_at(node, point)


def kill_in_build(pair: Pair, node: Node, chooser: random.Random) -> bool:
    def build() -> None:
        with Session(pair.primary, "admin") as session, suppress(psycopg2.errors.DeadlockDetected):
            session.rows(f"REINDEX INDEX {LARGE_INDEX}")

    return kill_at(pair.primary, "build", build)


def large_pool_comes_to(node: Node, condition: str, seconds: float) -> bool:
    query = f"SELECT {condition} FROM dash_index_details('{LARGE_INDEX}')"
    with Session(node, "admin") as session:
        return happens(lambda: session.value(query), seconds)


def load_on_disk(pair: Pair, node: Node, chooser: random.Random) -> None:
    """Leaves the large pool there, with the writers keeping it busy."""
    pair.busy_tables = [LARGE, chooser.choice(TABLES)]
    node.set_memory_limit(0)
    happens(lambda: node.value("SELECT used_bytes = 0 FROM dash_memory"), 1)
    with suppress(psycopg2.errors.SerializationFailure, psycopg2.errors.DeadlockDetected):
        node.value(f"SELECT dash_prewarm('{LARGE_INDEX}')")


def move_to_memory(node: Node) -> bool:
    node.set_memory_limit(max(MEMORY_LIMITS))
    return large_pool_comes_to(node, "state = 'ready' AND location = 'memory'", 4)


def move_to_disk(node: Node) -> bool:
    """A pool moves only while the last eighth of the limit is in use.  Small ones may go first."""
    for _ in range(5):
        used = node.value("SELECT used_bytes FROM dash_memory")
        node.set_memory_limit(int(used * 1.13 / 2**20))
        if large_pool_comes_to(node, "load_progress IS NOT NULL OR location = 'disk'", 0.4):
            break
    return happens(lambda: f'"{LARGE_INDEX}" to disk' in node.unread_log(), 2)


def move_pools(pair: Pair, node: Node, chooser: random.Random) -> bool:
    load_on_disk(pair, node, chooser)
    struck = move_to_memory(node) and move_to_disk(node)
    node.set_memory_limit(chooser.choice(MEMORY_LIMITS))
    return struck


def kill_in_move(pair: Pair, node: Node, chooser: random.Random) -> bool:
    move = chooser.choice([move_to_memory, move_to_disk])
    load_on_disk(pair, node, chooser)
    if move is move_to_disk:
        move_to_memory(node)
    return kill_at(node, chooser.choice(MOVE_POINTS), lambda: move(node))


def drop_pools(pair: Pair, node: Node, chooser: random.Random) -> bool:
    """Takes all memory away from under the clients, and gives it back."""
    if node.value("SELECT used_bytes = 0 FROM dash_memory"):
        node.set_memory_limit(max(MEMORY_LIMITS))
        return False
    node.set_memory_limit(0)
    wait_until(f"{node.name} has no pool in memory",
               lambda: node.value("SELECT used_bytes = 0 FROM dash_memory"))
    node.set_memory_limit(chooser.choice(MEMORY_LIMITS))
    return True


def kill_postmaster(pair: Pair, node: Node, chooser: random.Random) -> bool:
    node.stop(SIGKILL)
    node.start()
    return True


def immediate_stop(pair: Pair, node: Node, chooser: random.Random) -> bool:
    node.stop(IMMEDIATE)
    node.start()
    return True


def stop_in_recovery(pair: Pair, node: Node, chooser: random.Random) -> bool:
    immediate_stop(pair, node, chooser)
    time.sleep(chooser.uniform(0.05, 0.2))
    return immediate_stop(pair, node, chooser)


def restart(pair: Pair, node: Node, chooser: random.Random) -> bool:
    node.stop(FAST)
    node.start()
    return True


def killed_stop(pair: Pair, node: Node, chooser: random.Random) -> bool:
    (pair.primary.kill_points / "seal").touch()
    pair.primary.stop(FAST)
    struck = disarm(pair.primary, "seal")
    pair.primary.start()
    return struck


def promote(pair: Pair, how: Signals, rejoin: Callable[[Node, Node], None] | None) -> bool:
    old, new = pair.nodes
    old.stop(how)
    with Session(new, "promote") as session:
        session.rows("SELECT pg_promote(wait => false)")
        wait_until("the promotion ends", lambda: not session.value("SELECT pg_is_in_recovery()"))
        pair.primary, pair.standby = new, old
        # pg_rewind reads the timeline from the control file.
        session.rows("CHECKPOINT")
    if rejoin:
        rejoin(old, new)
    old.follow(new)
    old.start()
    return True


def switch_over(pair: Pair, node: Node, chooser: random.Random) -> bool:
    return promote(pair, FAST, None)


def fail_over_and_rewind(pair: Pair, node: Node, chooser: random.Random) -> bool:
    def rewind(old: Node, new: Node) -> None:
        # pg_rewind's own recovery would not keep the WAL that it then needs.
        old.start()
        old.wait_until_up()
        old.stop(FAST)
        old.rewind_to(new)

    return promote(pair, IMMEDIATE, rewind)


def fail_over_and_copy(pair: Pair, node: Node, chooser: random.Random) -> bool:
    return promote(pair, IMMEDIATE, Node.copy_from)


# With their weights.
FAULTS: dict[Callable[[Pair, Node, random.Random], bool], int] = {
    kill_backend: 14,
    kill_launcher: 6,
    kill_worker: 5,
    terminate_worker: 3,
    terminate_launcher: 3,
    kill_replay: 4,
    kill_in_write: 12,
    kill_in_load: 6,
    kill_in_build: 2,
    kill_in_move: 4,
    kill_postmaster: 3,
    immediate_stop: 8,
    stop_in_recovery: 3,
    restart: 12,
    killed_stop: 3,
    drop_pools: 8,
    move_pools: 6,
    switch_over: 3,
    fail_over_and_rewind: 2,
    fail_over_and_copy: 2,
}
