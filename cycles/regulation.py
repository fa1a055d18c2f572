"""The table of regulatory figures, each with its source and how it is known."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

OVERRIDDEN = "laboratory"
# Weakest first: a criterion that rests on several figures carries the weakest mark.
_MARKS = (OVERRIDDEN, "own", "recalled", "sister rule", "checked", "GTR 2", "R101", "R49")


@dataclass(frozen=True)
class Figure:
    value: float
    paragraph: str
    known: str
    source: str


@dataclass(frozen=True)
class Regulation:
    figures: Mapping[str, Figure]

    def __getitem__(self, name: str) -> float:
        return self.figures[name].value

    def weakest(self, *names: str) -> Figure:
        return min((self.figures[name] for name in names), key=lambda figure: _MARKS.index(figure.known))

    def overridden(self, values: Mapping[str, float]) -> "Regulation":
        changed = {
            name: replace(self.figures[name], value=value, known=OVERRIDDEN, source=f"replaces {self[name]:g}")
            for name, value in values.items()
        }
        return Regulation({**self.figures, **changed})

    @property
    def overrides(self) -> dict[str, Figure]:
        return {name: figure for name, figure in self.figures.items() if figure.known == OVERRIDDEN}


@cache
def r49() -> Regulation:
    tables = sorted((path for path in (files("cycles") / "data").iterdir() if path.name.endswith(".toml")), key=str)
    return Regulation(
        {
            name: Figure(float(value), group["paragraph"], group["known"], group["source"])
            for table in tables
            for group in tomllib.loads(table.read_text(encoding="utf-8"))["group"]
            for name, value in group["figures"].items()
        }
    )
