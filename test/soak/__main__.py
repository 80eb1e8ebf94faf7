"""Strikes the pair with one fault after another, and checks both nodes after each.

The seed fixes the faults, their order and their targets.  Timing decides where each lands.
"""

import argparse
import os
import random
import signal
import sys
import time
from collections import Counter

from .check import check
from .faults import FAST, FAULTS, IMMEDIATE
from .node import Disconnected, Failure
from .pair import MEMORY_LIMITS, Pair
from .schema import TABLES


def strike(pair: Pair, number: int, chooser: random.Random) -> str | None:
    """One fault, and the checks.  Returns the fault's name, unless it found no victim."""
    fault, = chooser.choices(list(FAULTS), list(FAULTS.values()))
    target = chooser.choice([pair.primary, *pair.nodes])
    name = fault.__name__.replace("_", " ")

    # The writers turn to other tables and the limit changes, so that pools have cause to move.
    if chooser.random() < 0.3:
        pair.busy_tables = chooser.sample(TABLES, 2)
    if chooser.random() < 0.3:
        chooser.choice(pair.nodes).set_memory_limit(chooser.choice(MEMORY_LIMITS))
    target.will_shun_pools = chooser.random() < 0.25
    # A pool counts as busy after three of the launcher's rounds.
    time.sleep(2 if chooser.random() < 0.06 else chooser.random() * 0.1)

    for node in pair.nodes:
        node.read_log()
        node.note(f"fault {number}: {name}; the primary is {pair.primary.name}")
    struck = fault(pair, target, chooser)

    # The checks come at once, so that they often meet an index with no pool, or with a load.
    pair.primary.wait_until_up()
    check(pair.primary, False, chooser)
    pair.wait_for_writes()
    pair.standby.wait_until_up()
    pair.catch_up()
    check(pair.standby, True, chooser)
    return name if struck else None


def events(pair: Pair) -> dict[str, int]:
    for node in pair.nodes:
        node.read_log()
    return {name: sum(node.events[name] for node in pair.nodes) for name in pair.primary.events}


def listing(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())


def soak(pair: Pair, faults: int, seed: int) -> None:
    struck: Counter[str] = Counter()
    start = time.monotonic()

    for attempt in range(2 * faults + 10):
        name = strike(pair, struck.total() + 1, random.Random(f"{seed} {attempt}"))
        if name is None:
            continue
        struck[name] += 1
        if struck.total() == faults:
            break
        if struck.total() % 25 == 0:
            print(f"{struck.total()} faults in {time.monotonic() - start:.0f} s; "
                  f"{listing(events(pair))}")
    else:
        raise Failure("most faults found no victim")

    pair.drop_tables()
    pair.stop(FAST)
    counts = events(pair)
    if not all(counts.values()):
        raise Failure(f"the pools did not keep moving: {listing(counts)}")
    print(f"survived {faults:,} faults with seed {seed} in {time.monotonic() - start:.0f} s\n"
          f"faults: {listing(dict(struck.most_common()))}\n"
          f"pools: {listing(counts)}\n"
          f"transactions: {sum(writer.done for writer in pair.writers):,}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="make soak")
    parser.add_argument("--faults", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    options = parser.parse_args()
    if options.faults < 1:
        parser.error("there must be at least one fault")

    # A shell's background job ignores these.  A server would too, until it has set its handlers.
    signal.signal(FAST, signal.default_int_handler)
    signal.signal(IMMEDIATE, signal.SIG_DFL)

    pair = Pair(random.Random(options.seed))
    try:
        pair.start(os.environ["DASH_HOOKS_LIBDIR"])
        soak(pair, options.faults, options.seed)
    except (Failure, Disconnected) as failure:
        print(f"FAILED with seed {options.seed}: {failure}\n"
              "The servers' logs, with a mark at each fault, are in build/soak.")
        return 1
    finally:
        pair.stop(IMMEDIATE)
    return 0


if __name__ == "__main__":
    sys.exit(main())
