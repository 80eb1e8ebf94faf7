"""Runs suites on new servers.  Each leaves out/SUITE.json."""

import argparse
import inspect
import os
import re
import sys
import time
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


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make bench")
    parser.add_argument("--rows", type=row_count, required=True)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--suites", nargs="+", choices=[*SUITES, *GROUPS], default=["quick"])
    parser.add_argument("--runs", type=positive, default=3)
    parser.add_argument("--duration", type=positive, default=120)
    parser.add_argument("--pool-directory", default="")
    parser.add_argument("--device", type=Path)
    return parser.parse_args()


def drop_leftovers(server: Server) -> None:
    """After a failure, leaves only the templates."""
    if server.running:
        server.stop("immediate")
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
    except (BenchError, psycopg2.Error) as error:
        print(f"  {name} FAILED: {error}")
        drop_leftovers(bench.server)
        return False
    finally:
        bench.server.stop()
    bench.results.seconds = time.monotonic() - start
    if bench.results.figures:
        bench.results.save(Path("out"))
    print(f"  {name} took {bench.results.seconds:.0f} s")
    return True


def main() -> int:
    arguments = parse_arguments()
    options = Options(arguments.rows, arguments.methods, arguments.runs, arguments.duration,
                      arguments.pool_directory)
    names = list(dict.fromkeys(
        name for word in arguments.suites for name in GROUPS.get(word, [word])))
    device = Device(arguments.device) if arguments.device else None
    writeback = Writeback([Path(path) for path in (arguments.device, options.pool_directory, ".")
                           if path])
    machine = describe_machine(options.rows, options.pool_directory)

    server = options.create_server("primary", options.rows)
    on_device = device and options.create_server("on-device", options.rows, device.directory)
    failed = []
    for position, name in enumerate(names, 1):
        print(f"[{position}/{len(names)}] {name}")
        results = Results(name, inspect.getdoc(SUITES[name]) or "", machine)
        if not (chosen := on_device if name in ON_DEVICE else server):
            print(f"  {name} is skipped, for want of a loop device")
        elif not run_suite(Bench(options, chosen, writeback, device, results)):
            failed.append(name)
    if failed:
        print(f"failed: {' '.join(failed)}; the servers' logs are in build/bench")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
