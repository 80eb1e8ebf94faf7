"""Runs suites on a new server.  Each leaves out/SUITE.json."""

import argparse
import inspect
import os
import re
import sys
import time
from pathlib import Path

import psycopg2

from .harness import DATABASE, Bench
from .results import METHODS, Results
from .server import BenchError, Server, kernel_figure, run
from .suites import QUICK, SUITES


def settings(rows: int, methods: list[str], pools: str) -> dict[str, str]:
    memory = kernel_figure("/proc/meminfo", "MemTotal:") * 1024
    return {
        "shared_preload_libraries": "dash" if "dash" in methods else "",
        "dash.pool_directory": pools,
        "listen_addresses": "",
        "log_line_prefix": "%n ",
        # Everything is cached, btree sorts in memory, and nothing runs behind a measurement.
        "shared_buffers": f"{min(rows * 300 + 2**28, memory // 3) // 1024}kB",
        "maintenance_work_mem": f"{min(2**31, memory // 8) // 1024}kB",
        "work_mem": "256MB",
        "max_wal_size": "16GB",
        "checkpoint_timeout": "1h",
        "autovacuum": "off",
        # Or else whichever method runs first pays for the WAL files that the others recycle.
        "wal_init_zero": "off",
        "wal_recycle": "off",
        # Joins are nested loops over the index, in one process.
        "enable_bitmapscan": "off",
        "enable_hashjoin": "off",
        "enable_mergejoin": "off",
        "enable_memoize": "off",
        "max_parallel_workers_per_gather": "0",
        "jit": "off",
    }


def describe_machine(rows: int, pools: str) -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    memory = kernel_figure("/proc/meminfo", "MemTotal:") / 2**20
    return (f"{rows:,} rows; PostgreSQL {run('postgres', '--version').split()[2]}; "
            f"{model[1] if model else os.uname().machine}, {os.cpu_count()} cores, "
            f"{memory:.0f} GB; pool on {run('df', '--output=fstype', pools or '.').split()[-1]}")


def row_count(text: str) -> int:
    match = re.fullmatch(r"(\d+)([kM]?)", text)
    rows = int(match[1]) * {"": 1, "k": 10**3, "M": 10**6}[match[2]] if match else 0
    if rows < 10_000:
        raise argparse.ArgumentTypeError("give a number from 10k up, such as 500k or 10M")
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench")
    parser.add_argument("--rows", type=row_count, required=True)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--suites", nargs="+", choices=[*SUITES, "all"], default=QUICK)
    parser.add_argument("--pool-directory", default="")
    options = parser.parse_args()
    names = list(SUITES) if "all" in options.suites else options.suites

    server = Server("primary")
    server.create(settings(options.rows, options.methods, options.pool_directory))
    machine = describe_machine(options.rows, options.pool_directory)
    failed = []
    for position, name in enumerate(names, 1):
        print(f"[{position}/{len(names)}] {name}")
        suite = SUITES[name]
        results = Results(name, inspect.getdoc(suite) or "", machine)
        start = time.monotonic()
        server.start()
        try:
            suite(Bench(server, options.rows, options.methods, results))
            results.seconds = time.monotonic() - start
            results.save(Path("out"))
            print(f"  {name} took {results.seconds:.0f} s")
        except (BenchError, psycopg2.Error) as error:
            print(f"  {name} FAILED: {error}")
            failed.append(name)
            server.restart()
        server.execute(f"DROP DATABASE IF EXISTS {DATABASE}", "DROP DATABASE IF EXISTS other")
        server.stop()
    if failed:
        print(f"failed: {' '.join(failed)}; the server's log is in build/bench")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
