"""Draws the evaluation's plots and formats its tables."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

# A value for each operation, or for each point on an axis.
Series = Mapping[str, float]
# The named series of one set of axes.
Panel = Mapping[str, Series]

OPERATIONS = {
    "insert": "Insert",
    "hit": "Search, hit",
    "miss": "Search, miss",
    "delete": "Delete",
    "mix": "20/80 mix",
}
THROUGHPUT = "Million operations a second"
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table whose columns after the first hold numbers."""
    rule = ["---"] + ["---:"] * (len(header) - 1)
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def operations_of(panel: Panel) -> list[str]:
    """The operations that any series has, in the usual order."""
    return [name for name in OPERATIONS if any(name in series for series in panel.values())]


def medians(rounds: Sequence[Panel]) -> Panel:
    """The median of each point over the rounds."""
    return {
        label: {point: statistics.median(each[label][point] for each in rounds) for point in series}
        for label, series in rounds[0].items()
    }


def operation_table(title: str, rounds: Sequence[Panel], style: str = "{:.1f}") -> str:
    """A row for each series and a column for each operation: the median, and any range."""
    columns = operations_of(rounds[0])

    def cell(label: str, name: str) -> str:
        found = [panel[label][name] for panel in rounds if name in panel[label]]
        if len(found) < 2:
            return "".join(map(style.format, found))
        return f"{style} ({style}-{style})".format(statistics.median(found), min(found), max(found))

    return table(
        [title, *(OPERATIONS[name] for name in columns)],
        ([label, *(cell(label, name) for name in columns)] for label in rounds[0]),
    )


def draw_bars(axes: Any, panel: Panel) -> None:
    """A group of bars for each operation."""
    columns = operations_of(panel)
    width = 0.84 / len(panel)

    def place(label: str, operation: str) -> float:
        group = [other for other, series in panel.items() if operation in series]
        return group.index(label) - (len(group) - 1) / 2

    for index, (label, series) in enumerate(panel.items()):
        names = [name for name in columns if name in series]
        bars = axes.bar(
            [columns.index(name) + width * place(label, name) for name in names],
            [series[name] for name in names],
            width,
            label=label,
            color=COLOURS[index],
        )
        axes.bar_label(bars, [f"{series[name]:.1f}" for name in names], fontsize=6.5)
    axes.set_xticks(range(len(columns)), [OPERATIONS[name] for name in columns])


def draw_lines(axes: Any, panel: Panel) -> None:
    """A line for each series, whose points are numbers."""
    for colour, (label, series) in zip(COLOURS, panel.items()):
        axes.plot([float(x) for x in series], list(series.values()), label=label, color=colour)


def plot(path: Path, panels: Mapping[str, Panel], y_label: str, x_label: str = "") -> str:
    """Draws lines if there is an x label, else bars.  Returns the Markdown that shows them."""
    columns = min(len(panels), 2)
    rows = len(panels) // columns
    figure = Figure(figsize=(11, 0.8 + 3.2 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey="row")
    for axes, (title, panel) in zip(grid.flat, panels.items()):
        (draw_lines if x_label else draw_bars)(axes, panel)
        axes.set(title=title, xlabel=x_label, ylabel=y_label, axisbelow=True)
        axes.grid(axis="y", alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylim(bottom=0)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=4, frameon=False
    )
    figure.savefig(path, dpi=90, bbox_inches="tight")
    return f"![{path.stem}]({path.name})\n"
