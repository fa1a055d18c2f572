"""A laboratory's own values for regulatory figures."""

import difflib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.errors import Refusal
from cycles.regulation import Regulation, r49


def load_regulation(path: Path | None) -> Regulation:
    if path is None:
        return r49()
    from bench.config.toml_file import TomlFile

    file, values, problems = TomlFile(path), {}, []
    for name, value in _flattened(file.data):
        place = file.place(*name.split("."))
        if name not in r49().figures:
            close = difflib.get_close_matches(name, r49().figures, 1, cutoff=0)
            problems.append(f"{place}: unknown figure. Did you mean '{close[0]}'?")
        elif type(value) not in (int, float) or not math.isfinite(value) or value <= 0:
            problems.append(f"{place}: {value!r} is not allowed here. It must be a number above 0, without quotes")
        else:
            values[name] = float(value)
    regulation = r49().overridden(values)
    for lower in regulation.figures:
        upper = lower.replace("min", "max")
        if upper != lower and upper in regulation.figures and regulation[lower] >= regulation[upper]:
            problems.append(f"{path}: {lower} is not below {upper}. Correct one of them")
    if problems:
        raise Refusal(*problems)
    return regulation


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
