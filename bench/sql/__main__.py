"""Runs suites on new servers.  Each leaves out/SUITE.json."""

import argparse
import inspect
import os
import re
import sys
import time
import traceback
from dataclasses import replace
from pathlib import Path

import psycopg2

from .disk import Device, Writeback
from .harness import DATABASE, Bench, Options
from .results import METHODS, Results
from .server import BenchError, Server, Session, kernel_figure, run
from .suites import GROUPS, ON_DEVICE, SUITES


def describe_machine(rows: int, pools: str) -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    memory = kernel_figure("/proc/meminfo", "MemTotal:") / 2**20
    return (f"{rows:,} rows; PostgreSQL {run('postgres', '--version').split()[2]}; "
            f"{model[1] if model else os.uname().machine}, {os.cpu_count()} cores, "
            f"{memory:.0f} GB; disk: {run('df', '--output=fstype', pools or '.').split()[-1]}")


def row_count(text: str) -> int:
    match = re.fullmatch(r"(\d+)([kM]?)", text)
    rows = int(match[1]) * {"": 1, "k": 10**3, "M": 10**6}[match[2]] if match else 0
    if rows < 10_000:
        raise argparse.ArgumentTypeError("give a number from 10k up, such as 500k or 10M")
    return rows


def positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError("give a number from 1 up")
    return int(text)


def suite_word(text: str) -> list[str]:
    """A suite or a group, and perhaps its own runs and methods, as in growth:1:dash:btree."""
    name, *choices = text.split(":")
    if name not in [*SUITES, *GROUPS]:
        raise argparse.ArgumentTypeError(f"choose from {', '.join([*SUITES, *GROUPS])}, not {name}")
    for choice in choices:
        if choice not in METHODS and not re.fullmatch(r"[1-9][0-9]*", choice):
            raise argparse.ArgumentTypeError(f"{choice!r} is neither a method nor a number of runs")
    return [name, *choices]


def narrow(options: Options, choices: list[str]) -> Options:
    runs = [int(choice) for choice in choices if choice not in METHODS]
    return replace(options, runs=runs[-1] if runs else options.runs,
                   methods=[method for method in METHODS if method in choices] or options.methods)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make bench")
    parser.add_argument("--rows", type=row_count, required=True)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--suites", nargs="+", type=suite_word, default=[["quick"]])
    parser.add_argument("--runs", type=positive, default=3)
    parser.add_argument("--duration", type=positive, default=120)
    parser.add_argument("--pool-directory", default="")
    parser.add_argument("--device", type=Path)
    return parser.parse_args()


def drop_leftovers(server: Server) -> None:
    """After a failure, leaves only the templates."""
    server.stop_if_running("immediate")
    server.start()
    session = Session(server, "postgres")
    for name, in session.rows(f"SELECT datname FROM pg_database WHERE datname ~ '^{DATABASE}'"):
        session.execute(f"DROP DATABASE {name}")
    session.execute("ALTER SYSTEM RESET ALL")
    session.close()


def run_suite(bench: Bench) -> bool:
    name = bench.results.suite
    start = time.monotonic()
    bench.server.start()
    try:
        SUITES[name](bench)
    except Exception as error:  # The other suites may have most of an hour's work to do.
        if not isinstance(error, (BenchError, psycopg2.Error)):
            traceback.print_exc()
        print(f"  {name} FAILED: {error}")
        drop_leftovers(bench.server)
        return False
    finally:
        bench.server.stop_if_running()
    bench.results.seconds = time.monotonic() - start
    if bench.results.figures:
        bench.results.save(Path("out"))
    print(f"  {name} took {bench.results.seconds:.0f} s")
    return True


def main() -> int:
    arguments = parse_arguments()
    with_dash = any("dash" in words for words in [arguments.methods, *arguments.suites])
    options = Options(arguments.rows, arguments.methods, arguments.runs, arguments.duration,
                      arguments.pool_directory, with_dash)
    suites = {name: narrow(options, choices)
              for word, *choices in arguments.suites for name in GROUPS.get(word, [word])}
    device = Device(arguments.device) if arguments.device else None
    writeback = Writeback([Path(path) for path in (arguments.device, options.pool_directory, ".")
                           if path])
    machine = describe_machine(options.rows, options.pool_directory)

    server = options.create_server("primary", options.rows)
    on_device = device and options.create_server("on-device", options.rows, device.directory)
    failed = []
    for position, name in enumerate(suites, 1):
        print(f"[{position}/{len(suites)}] {name}")
        results = Results(name, inspect.getdoc(SUITES[name]) or "", machine)
        if not (chosen := on_device if name in ON_DEVICE else server):
            print(f"  {name} is skipped, for want of a loop device")
        elif not run_suite(Bench(suites[name], chosen, writeback, device, results)):
            failed.append(name)
    if failed:
        print(f"failed: {' '.join(failed)}; the servers' logs are in build/bench")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
