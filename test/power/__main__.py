"""Cuts the power under load, again and again, and checks the server after each cut.

The seed fixes each client's statements, after how many of them each cut comes, and under which
kind.  Timing decides the instruction at which it lands.
"""

import argparse
import random
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import psycopg2

from soak.__main__ import listing
from soak.faults import FAST
from soak.node import Disconnected, Failure, Node, Session

from .machine import Machine
from .workload import ACTIVITIES, INDEXES, TABLES, Maintainer, Writer

SETTINGS = {
    "shared_preload_libraries": "dash",
    "listen_addresses": "",
    "log_line_prefix": "%m [%p] %a %e ",
    "log_min_error_statement": "panic",
    "log_checkpoints": "off",
    "timezone": "GMT",
    "log_timezone": "GMT",
    "shared_buffers": "16MB",
    "max_connections": "10",
    "max_wal_size": "64MB",
    "recovery_init_sync_method": "syncfs",
    "autovacuum": "off",
    "enable_seqscan": "off",
    "enable_bitmapscan": "off",
    "jit": "off",
}

# The options that put pools in each place, which is named as in dash_indexes.
NVDIMM = "persistent memory"
PLACES = {
    NVDIMM: "--dash.pool_directory=/mnt/pmem/dash --dash.trust_persistent_memory=on",
    "disk": "--dash.memory_limit=0",
    "memory": "",
}
# Where the pools are at each cut, in a cycle.  One that is kept goes through several cuts.
# Memory must not follow the disk, where the clean stop between them would leave the pools.
TURNS = 6 * [NVDIMM] + 2 * ["memory"] + 2 * ["disk"]


class Trial:
    def __init__(self, kernel: Path) -> None:
        self.node = Node("server")
        self.machine = Machine(self.node, kernel)
        self.maintainer = Maintainer()
        self.writers: list[Writer] = []
        self.place = TURNS[0]
        self.counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def prepare(self) -> None:
        """The host makes the cluster, as it is much faster than the guest."""
        self.node.create(SETTINGS)
        self.node.start()
        self.node.wait_until_up()
        with Session(self.node, "setup") as session:
            session.rows("CREATE EXTENSION dash")
            for table in TABLES:
                for statement in table.definition():
                    session.rows(statement)
                self.writers.append(Writer(table, session))
        self.node.stop(FAST)
        self.machine.create()
        self.start_server()

    def start_server(self) -> str:
        log = self.machine.start_server(PLACES[self.place])
        self.session = self.machine.connect()
        return log

    def load_pools(self, place: str) -> None:
        if place != self.place:
            self.place = place
            self.machine.stop_server()
            self.start_server()
        self.maintainer.pools.clear()
        for index in INDEXES:
            if (location := self.maintainer.load(self.session, index)) != place:
                raise Failure(f"the pool of {index} is in {location}, and not in {place}")
            if (place == NVDIMM) != self.session.value(
                    f"SELECT persistent_memory FROM dash_index_stats('{index}')"):
                raise Failure(f"the pool of {index} in {place} is mapped in the wrong way")

    def cut_under_load(self, chooser: random.Random) -> None:
        clients = [self.maintainer, *self.writers]
        sessions = [self.session] + [self.machine.connect() for _ in self.writers]
        goal = sum(client.steps for client in clients) + chooser.randint(5, 60)
        target = chooser.choice(ACTIVITIES)
        threads = [client.start(session, random.Random(chooser.random()))
                   for client, session in zip(clients, sessions)]

        def any_has_ended() -> bool:
            return not all(thread.is_alive() for thread in threads)

        self.machine.wait_until("the clients had done their work", lambda: (
            any_has_ended() or sum(client.steps for client in clients) >= goal))
        for client in clients:
            client.wanted = target
        self.machine.wait_until(f"any {target} began", lambda: (
            any_has_ended() or any(client.activity == target for client in clients)))
        time.sleep(chooser.random() ** 2 * 0.2)
        ended_early = any_has_ended()
        self.machine.cut()
        for client, thread in zip(clients, threads):
            thread.join()
            if client.failure:
                raise Failure(f"{client.activity}: {client.failure}")
        if ended_early:
            raise Failure("a client lost its session before the cut")
        self.counts["cuts under"].update({client.activity for client in clients})

    def cut_during_recovery(self, chooser: random.Random) -> None:
        self.machine.switch_on()
        self.machine.start_server(PLACES[self.place], until="automatic recovery in progress")
        time.sleep(chooser.random() * 0.3)
        self.machine.cut()
        self.node.note("another cut, during recovery")
        self.counts["further cuts during recovery"][self.place] += 1

    def check(self, chooser: random.Random, may_lose_pools: bool) -> None:
        for writer in self.writers:
            writer.check(self.session, chooser)

        # The checks have used each pool, so one that was kept only in name has been replaced.
        for index in INDEXES:
            file, pool, _ = self.maintainer.look_at(self.session, index)
            if file in self.maintainer.pools:
                kept = pool == self.maintainer.pools[file]
                if kept != (self.place == NVDIMM) and (kept or not may_lose_pools):
                    raise Failure(f"the pool of {index} in {self.place} was "
                                  f"{'kept' if kept else 'lost'}")
                self.counts["pools kept" if kept else "pools loaded again"][self.place] += 1
        self.node.read_log()

    def cut(self, number: int, chooser: random.Random) -> None:
        self.load_pools(TURNS[(number - 1) % len(TURNS)])
        self.cut_under_load(chooser)
        self.node.note(f"cut {number}, with the pools in {self.place}")
        self.counts["cuts with pools in"][self.place] += 1
        if chooser.random() < 0.1:
            self.cut_during_recovery(chooser)
        self.machine.switch_on()
        log = self.start_server()
        # For a moment at the end of recovery the control file says "shut down".  A cut there
        # rightly loses the pools, as dash cannot tell it from a restored copy.
        self.check(chooser, may_lose_pools="database system was shut down at" in log)


def run(trial: Trial, cuts: int, seed: int) -> None:
    start = time.monotonic()
    trial.prepare()
    for number in range(1, cuts + 1):
        trial.cut(number, random.Random(f"{seed} {number}"))
        if number % 10 == 0:
            print(f"{number} cuts in {time.monotonic() - start:.0f} s")

    print(f"survived {cuts:,} cuts with seed {seed} in {time.monotonic() - start:.0f} s")
    for name, counts in trial.counts.items():
        print(f"{name}: {listing(dict(counts.most_common()))}")
    print(f"acknowledged commits: {sum(writer.commits for writer in trial.writers):,}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="make power-cuts")
    parser.add_argument("--kernel", type=Path, required=True)
    parser.add_argument("--cuts", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    options = parser.parse_args()
    if options.cuts < 1:
        parser.error("there must be at least one cut")

    trial = Trial(options.kernel)
    try:
        run(trial, options.cuts, options.seed)
    except (Failure, Disconnected, psycopg2.Error) as failure:
        print(f"FAILED with seed {options.seed} after "
              f"{trial.counts['cuts with pools in'].total()} cuts: {failure}\n"
              "The server's log, with a mark at each cut, and the console are in build/power-cuts.")
        return 1
    finally:
        trial.machine.cut()
    return 0


if __name__ == "__main__":
    sys.exit(main())
