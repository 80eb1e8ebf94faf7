"""What a suite measured, kept as one JSON file."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

METHODS = ["dash", "hash", "btree"]


@dataclass
class Figure:
    """One measurement of each method.  For a unit that ends in "/s", more is better."""

    work: str
    unit: str
    values: dict[str, float] = field(default_factory=dict)

    def ratio(self) -> float | None:
        """How many times better dash is than the better built-in."""
        dash = self.values.get("dash")
        others = [value for method, value in self.values.items() if method != "dash"]
        if not dash or not others or not min(others):
            return None
        return dash / max(others) if self.unit.endswith("/s") else min(others) / dash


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
