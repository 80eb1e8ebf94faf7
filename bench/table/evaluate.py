"""Repeats the evaluation of the Dash paper, and writes report.md with its plots."""

import argparse
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from figures import THROUGHPUT, Panel, Series, medians, operation_table, plot, table

SCHEMES = {"extendible": "Dash-EH", "linear": "Dash-LH"}
KEY_KINDS = {"fixed": "8-byte keys", "variable": "16-byte stored keys"}
CORES = len(os.sched_getaffinity(0))
TEAMS = {1: "1 process"} | ({CORES: f"{CORES} processes"} if CORES > 1 else {})

# The results of some named runs, for each time that they were made.
Rounds = list[dict[str, Panel]]


@dataclass(frozen=True)
class Run:
    """One invocation of the measuring program."""

    experiment: str
    keys: int
    build: str = "plain"
    scheme: str = "extendible"
    stash_buckets: int = 2
    key_kind: str = "fixed"
    processes: int = 1


@dataclass
class Bench:
    """What every part of the evaluation needs."""

    keys: int
    rounds: int
    pools: str
    results: Path
    finished: dict[Run, Panel] = field(default_factory=dict)

    @property
    def method(self) -> str:
        """How the figures of a repeated run come about."""
        return f"Median (and range) of {self.rounds} runs, each in a new process."

    def measure(self, run: Run) -> Panel:
        """Runs the program, and returns its series."""
        program = Path(__file__).resolve().parent / "build" / run.build / "measure"
        arguments = [run.keys, run.scheme, run.stash_buckets, run.key_kind, run.processes]
        words = [str(argument) for argument in arguments]
        print(" ", run.experiment, run.build, *words, file=sys.stderr)
        output = subprocess.check_output([program, run.experiment, self.pools, *words], text=True)
        panel: dict[str, dict[str, float]] = defaultdict(dict)
        for line in output.splitlines():
            series, point, value = line.split("\t")
            panel[series][point] = float(value)
        return dict(panel)

    def once(self, run: Run) -> Panel:
        """The same, but a run that several plots show is made only once."""
        if run not in self.finished:
            self.finished[run] = self.measure(run)
        return self.finished[run]

    def repeat(self, runs: dict[str, Run]) -> Rounds:
        """Each run is a new process.  They take turns, so that a slow spell may hit any."""
        return [{name: self.measure(run) for name, run in runs.items()} for _ in range(self.rounds)]


def select(found: dict[str, Panel], label: str) -> dict[str, Series]:
    """One series of each run in a round."""
    return {name: result[label] for name, result in found.items()}


def ratio(series: Series, base: Series) -> Series:
    """How many times the base's throughput, for each operation that both have."""
    return {name: value / base[name] for name, value in series.items() if name in base}


def peer_panel(found: dict[str, Panel]) -> Panel:
    """A series for each table, and for each Dash table's batches."""
    batches = {f"{name}, batched": found[name]["batched"] for name in found if "Dash" in name}
    return select(found, "uniform") | batches


def against(panel: Panel, base: str) -> Panel:
    """Divides the other series by one.  Within a round, both met much the same machine."""
    return {name: ratio(series, panel[base]) for name, series in panel.items() if name != base}


def peers(bench: Bench) -> Iterator[str]:
    """Beside other hash tables"""
    runs = {
        "Dash-EH": Run("dash", bench.keys),
        "Dash-EH, narrow": Run("dash", bench.keys, key_kind="narrow"),
        "libcuckoo": Run("libcuckoo", bench.keys),
        "Dash-LH": Run("dash", bench.keys, scheme="linear"),
        "absl::flat_hash_map": Run("absl", bench.keys),
    }
    rounds = [peer_panel(found) for found in bench.repeat(runs)]
    limit = bench.once(Run("limit", bench.keys))["uniform"]["read"]
    yield (
        f"{bench.keys:,} 8-byte keys, one thread, flushes off, one hash function; every table "
        f"starts empty and grows. {bench.method} In one run, the machine read {limit:.0f} "
        "million random cache lines a second, for comparison.\n"
    )
    yield operation_table(THROUGHPUT, rounds)
    ratios = [against(panel, "libcuckoo") for panel in rounds]
    yield operation_table("Times libcuckoo in the same round", ratios, "{:.2f}")
    yield plot(bench.results / "peers.png", {f"{bench.keys:,} keys": medians(rounds)}, THROUGHPUT)


def workloads(bench: Bench) -> Iterator[str]:
    """Workloads"""
    keys = bench.keys // 10
    yield (
        f"{keys:,} keys. The mix is 20% inserts and 80% searches. Zipfian operations (exponent "
        "0.99) run on the loaded table: an insert gives the drawn key one more payload, and a "
        "delete removes it.\n"
    )
    for build, flushes in {"plain": "off", "flush": "on"}.items():
        panels = {
            f"{kind_name}, {order}, flushes {flushes}": {
                f"{scheme_name}, {team}": bench.once(
                    Run("workloads", keys, build, scheme, key_kind=kind, processes=processes)
                )[order.lower()]
                for scheme, scheme_name in SCHEMES.items()
                for processes, team in TEAMS.items()
            }
            for order in ("uniform", "Zipfian")
            for kind, kind_name in KEY_KINDS.items()
        }
        yield from (operation_table(title, [panel]) for title, panel in panels.items())
        yield plot(bench.results / f"workloads-flushes-{flushes}.png", panels, THROUGHPUT)


def gain(bench: Bench, feature: str, runs: dict[str, Run]) -> Iterator[str]:
    """Compares each run with the same run on a build that lacks the feature."""
    name = feature.replace(" ", "-")
    panels = {}
    gains: list[dict[str, Series]] = [{} for _ in range(bench.rounds)]
    for title, run in runs.items():
        pair = {f"With {feature}": run, "Without": replace(run, build=f"no-{name}")}
        rounds = [select(found, "uniform") for found in bench.repeat(pair)]
        panels[title] = medians(rounds)
        for gained, panel in zip(gains, rounds):
            gained[title] = ratio(*panel.values())
    keys = next(iter(runs.values())).keys
    yield f"Dash-EH, {keys:,} keys, one process, flushes off. {bench.method}\n"
    yield operation_table(f"Gain from {feature}", gains, "{:.2f}")
    yield plot(bench.results / f"{name}.png", panels, THROUGHPUT)


def fingerprints(bench: Bench) -> Iterator[str]:
    """Fingerprints"""
    runs = {name: Run("dash", bench.keys // 4, key_kind=kind) for kind, name in KEY_KINDS.items()}
    return gain(bench, "fingerprints", runs)


def overflow(bench: Bench) -> Iterator[str]:
    """Overflow metadata"""
    runs = {f"{n} stash buckets": Run("dash", bench.keys // 4, stash_buckets=n) for n in (2, 4)}
    return gain(bench, "overflow metadata", runs)


def growth(bench: Bench) -> Iterator[str]:
    """Load factor"""
    keys = bench.keys // 20
    panels = {
        name: {
            f"{stash} stash buckets": {
                str(int(count) / 1000): 100 * load
                for count, load in bench.once(
                    Run("growth", keys, scheme=scheme, stash_buckets=stash)
                )["load factor"].items()
            }
            for stash in (2, 4)
        }
        for scheme, name in SCHEMES.items()
    }
    rows = []
    for name, panel in panels.items():
        for label, series in panel.items():
            loads = [load for count, load in series.items() if float(count) * 1000 >= keys // 4]
            summary = (max(loads), statistics.mean(loads), min(loads))
            rows.append([f"{name}, {label}", *(f"{load:.0f}%" for load in summary)])
    yield f"While a table grows from {keys // 4:,} to {keys:,} keys.\n"
    yield table(["Load factor", "Peak", "Mean", "Lowest"], rows)
    yield plot(bench.results / "load-factor.png", panels, "Load factor (%)", "Thousand keys")


def memory(bench: Bench) -> Iterator[str]:
    """Wide and narrow slots"""
    rows = []
    for kind, width in {"fixed": "wide", "narrow": "narrow"}.items():
        for scheme, name in SCHEMES.items():
            found = bench.once(Run("memory", bench.keys, scheme=scheme, key_kind=kind))
            sizes = found["bytes"].values()
            summary = (min(sizes), statistics.mean(sizes), max(sizes))
            strays = (f"{count:,.0f}" for count in found["strays"].values())
            rows.append([f"{name}, {width}", *(f"{size:.1f}" for size in summary), *strays])
    yield f"While inserts double a table to {bench.keys:,} keys. Strays are counted at the end.\n"
    strays_in = (f"Strays in a million {searches}" for searches in ("hits", "misses"))
    yield table(["Bytes a key", "Least", "Mean", "Most", *strays_in], rows)


def latency(bench: Bench) -> Iterator[str]:
    """The slowest inserts"""
    runs = {name: Run("latency", bench.keys, scheme=scheme) for scheme, name in SCHEMES.items()}
    found = medians([select(each, "latency") for each in bench.repeat(runs)])
    yield f"While a table grows to {bench.keys:,} keys. Median of {bench.rounds}.\n"
    yield table(
        ["Microseconds", *found["Dash-EH"]],
        ([name, *(f"{time:,.1f}" for time in times.values())] for name, times in found.items()),
    )


def recovery(bench: Bench) -> Iterator[str]:
    """Searches after a crash"""
    keys = bench.keys // 2
    panels = {
        f"{name}, {team}": {
            label: series
            for label, series in bench.once(
                Run("recovery", keys, scheme=scheme, processes=processes)
            ).items()
            if label != "uniform"
        }
        for scheme, name in SCHEMES.items()
        for processes, team in TEAMS.items()
    }
    rows = []
    for title, panel in panels.items():
        after = panel["after a crash"]
        normal, settled = (statistics.median(list(each.values())[-20:]) for each in panel.values())
        back = next(float(when) for when, rate in after.items() if rate >= 0.9 * settled)
        rates = (normal, statistics.mean(list(after.values())[:10]), settled)
        rows.append([title, *(f"{number:.2f}" for number in (*rates, back))])
    yield (
        f"{keys:,} keys. A writer is killed, and new processes open the table and search. "
        "Without a crash they pay only for page faults.\n"
    )
    columns = ["No crash", "First 0.2 s after one", "At the end", "Seconds to 90% of that"]
    yield table([THROUGHPUT, *columns], rows)
    yield plot(bench.results / "recovery.png", panels, THROUGHPUT, "Seconds since opening")


PARTS: dict[str, Callable[[Bench], Iterator[str]]] = {
    part.__name__: part
    for part in (peers, workloads, fingerprints, overflow, growth, memory, latency, recovery)
}


def describe_machine(pools: str) -> str:
    """The hardware, and what holds the pools."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))
    volume = subprocess.check_output(["findmnt", "-fno", "FSTYPE,OPTIONS", "-T", pools], text=True)
    dax = {"dax", "dax=always"} & set(volume.split()[1].split(","))
    memory = "mounted with DAX" if dax else "not persistent memory"
    return (
        f"{model[1] if model else platform.machine()}, {CORES} cores. "
        f"Pools on {volume.split()[0]} ({memory}). Inserts are timed as they load the table; "
        "other operations on the loaded table, a quarter as many as it has keys.\n"
    )


def main() -> None:
    """Runs the chosen parts in order."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, required=True)
    parser.add_argument("--rounds", type=int, required=True, help="of each run that is repeated")
    parser.add_argument("--pool-directory", required=True)
    parser.add_argument("--results", type=Path, required=True)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    options = parser.parse_args()
    if not 10_000 <= options.keys < 2**31 or options.rounds < 1:
        parser.error("give from 10,000 to 2 billion keys, and at least one round")
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}; there are {', '.join(PARTS)}")

    options.results.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="dash-bench.", dir=options.pool_directory) as pools:
        bench = Bench(options.keys, options.rounds, pools, options.results)
        blocks = ["# The table alone\n", describe_machine(pools)]
        for name in options.parts or PARTS:
            print(PARTS[name].__doc__, file=sys.stderr)
            blocks += [f"## {PARTS[name].__doc__}\n", *PARTS[name](bench)]
    report = options.results / "report.md"
    report.write_text("\n".join(blocks), encoding="utf-8")
    print("\n".join(blocks))
    print(f"Wrote {report.resolve()} and its plots.")


if __name__ == "__main__":
    main()
