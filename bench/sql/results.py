"""What a suite measured, kept as one JSON file."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

METHODS = ["dash", "hash", "btree"]
BUILT_IN = ["hash", "btree"]
# dash with dash.memory_limit = 0.  It is shown beside the others, and enters no ratio.
DASH_ON_DISK = "dash on disk"


@dataclass
class Figure:
    """What each run of each method measured.  For a unit that ends in "/s", more is better."""

    work: str
    unit: str
    runs: dict[str, list[float]] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        return {method: statistics.median(runs) for method, runs in self.runs.items()}

    def _ratio(self, values: dict[str, float]) -> float | None:
        dash = values.get("dash")
        others = [values[method] for method in BUILT_IN if method in values]
        if not dash or not others or not min(others):
            return None
        return dash / max(others) if self.unit.endswith("/s") else min(others) / dash

    def ratio(self) -> float | None:
        """How many times better dash's median is than the better built-in's."""
        return self._ratio(self.values)

    def ratios(self) -> list[float]:
        """The same within each run."""
        return [ratio for run in zip(*self.runs.values())
                if (ratio := self._ratio(dict(zip(self.runs, run))))]


@dataclass
class Results:
    suite: str
    description: str
    setting: str
    seconds: float = 0
    figures: list[Figure] = field(default_factory=list)

    def figure(self, work: str, unit: str) -> Figure:
        for figure in self.figures:
            if (figure.work, figure.unit) == (work, unit):
                return figure
        self.figures.append(Figure(work, unit))
        return self.figures[-1]

    def record(self, method: str, work: str, unit: str, value: float) -> None:
        self.figure(work, unit).runs.setdefault(method, []).append(value)
        print(f"  {method:<13}{work:<58}{number(value):>12} {unit}")

    def save(self, directory: Path) -> None:
        (directory / f"{self.suite}.json").write_text(json.dumps(asdict(self), indent=1))

    @staticmethod
    def load(path: Path) -> "Results":
        fields = json.loads(path.read_text())
        fields["figures"] = [Figure(**figure) for figure in fields["figures"]]
        return Results(**fields)


def number(value: float) -> str:
    """Three significant digits, and no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"
