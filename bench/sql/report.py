"""Usage: python3 -m bench.sql.report DIRECTORY

Makes report.md, chart.png and headline.png from the results in DIRECTORY.
"""

import sys
from pathlib import Path

from matplotlib import figure as plot, ticker

from .disk import WRITEBACK_SECONDS
from .results import DASH_ON_DISK, METHODS, Figure, Results, number
from .suites import SUITES

HEADLINE_SUITES = ("bigint", "uuid", "url")
HEADLINE_WORK = ("CREATE INDEX", "Join", "= ANY", "INSERT")


def spread(figure: Figure) -> str:
    ratios = figure.ratios()
    low, high = (f"{pick(ratios, default=0):.2f}" for pick in (min, max))
    return f"{low} to {high}" if low != high else ""


def table(figures: list[Figure]) -> list[str]:
    methods = [m for m in [*METHODS, DASH_ON_DISK] if any(m in figure.runs for figure in figures)]
    compared = any(figure.ratio() for figure in figures)
    heading = ["Work", "Unit", *methods] + ["Times better", "Range"] * compared
    rows = [heading, ["---", "---"] + ["--:"] * (len(heading) - 2)]
    for figure in figures:
        ratio = figure.ratio()
        rows.append([figure.work, figure.unit]
                    + [number(figure.values[m]) if m in figure.values else "" for m in methods]
                    + [f"{ratio:.2f}" if ratio else "", spread(figure)] * compared)
    widths = [max(len(cell) for cell in column) for column in zip(*rows)]
    return ["| " + " | ".join(cell.ljust(width) if column < 2 else cell.rjust(width)
                              for column, (cell, width) in enumerate(zip(row, widths))) + " |"
            for row in rows]


def markdown(suites: list[Results]) -> str:
    lines = ["# Benchmark results", "", *sorted({f"{suite.setting}." for suite in suites}), "",
             f"Dirty pages were written back at least every {WRITEBACK_SECONDS} s, as a stock "
             "kernel does.  The methods take turns, and a figure is the median of its runs.  "
             '"Times better" compares dash with the better of hash and btree, and "Range" is '
             "that of the same ratio within each run."]
    for suite in suites:
        runs = max(len(runs) for figure in suite.figures for runs in figure.runs.values())
        lines += ["", f"## {suite.suite}", "", suite.description, "", *table(suite.figures),
                  "", f"{runs} run{'s' * (runs > 1)} in {suite.seconds:.0f} s."]
    return "\n".join(lines) + "\n"


def chart(suites: list[Results], path: Path, work: tuple[str, ...] = ("",)) -> None:
    """A bar for each figure whose work starts with one of those words."""
    bars = [(f"{suite.suite}: {figure.work}", ratio)
            for suite in suites for figure in suite.figures
            if figure.work.startswith(work) and (ratio := figure.ratio())]
    if not bars:
        return
    labels, ratios = zip(*bars)
    picture = plot.Figure(figsize=(10, 1.3 + 0.24 * len(bars)), layout="constrained")
    axes = picture.subplots()
    axes.barh(range(len(bars)), [ratio - 1 for ratio in ratios], left=1, zorder=2,
              color=["#2b6cb0" if ratio >= 1 else "#dd6b20" for ratio in ratios])
    for position, value in enumerate(ratios):
        axes.annotate(f"{value:.2f}", (max(value, 1), position), xytext=(3, 0),
                      textcoords="offset points", va="center", fontsize=8)
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(*ratios, 1) / 1.1, max(*ratios, 2) * 1.25)
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}×"))
    axes.set_yticks(range(len(bars)), labels, fontsize=9)
    axes.set_ylim(len(bars) - 0.4, -0.6)
    axes.axvline(1, color="black", linewidth=1, zorder=3)
    axes.grid(axis="x", color="#e2e8f0")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("How many times better dash is than the better of hash and btree")
    picture.suptitle(suites[0].setting, fontsize=10)
    picture.savefig(path, dpi=100)


def main(directory: Path) -> None:
    paths = [directory / f"{name}.json" for name in SUITES]
    suites = [Results.load(path) for path in paths if path.exists()]
    text = markdown(suites)
    (directory / "report.md").write_text(text)
    chart(suites, directory / "chart.png")
    chart([suite for suite in suites if suite.suite in HEADLINE_SUITES],
          directory / "headline.png", HEADLINE_WORK)
    print(f"\n{text}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
