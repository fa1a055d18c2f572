"""A stored result against one that was computed just now."""

import json
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

# Sums differ in their last digits between processors and libraries. No figure is printed to nearly this many.
RELATIVE, ABSOLUTE = 1e-8, 1e-10
_ESTIMATES = ("causes", "explanations", "expected")
_WORDING = ("reason", "reasons", "warnings", "cautions", "paragraph", "known", "required_tests_known", "shortfalls")
_NAMING = ("name", "phase", "test", "analyser")
Json = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    place: str  # such as cycles[whtc_hot].criteria[torque.slope].value
    stored: Any
    fresh: Any
    is_known: bool = True  # this version has such a key

    @property
    def agrees(self) -> bool:
        if all(type(each) in (int, float) for each in (self.stored, self.fresh)):
            return math.isclose(self.stored, self.fresh, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
        return self.is_known and type(self.stored) is type(self.fresh) and self.stored == self.fresh


def figures(stored: Json, fresh: Json) -> list[Figure]:
    """Each value of the stored result. Another version may word its reasons otherwise, and have other criteria."""
    if stored.get("software") == fresh["software"]:
        return list(_walk("", stored, _plain(fresh), ("software", *_ESTIMATES)))
    if stored.get("tuning"):  # advice on the controller of that version
        fresh = {key: value for key, value in fresh.items() if key != "tuning"}
    return list(_walk("", stored, _plain(fresh), ("software", *_ESTIMATES, *_WORDING), by_name=True))


def is_same_result(stored: Json, fresh: Json) -> bool:
    """In every key, but for last digits."""
    fresh = _plain(fresh)
    return all(each.agrees for pair in ((stored, fresh), (fresh, stored)) for each in _walk("", *pair, ()))


def _plain(result: Json) -> Json:
    return dict(json.loads(json.dumps(result)))


def _walk(place: str, stored: Any, fresh: Any, left_out: Collection[str], *, by_name: bool = False) -> Iterator[Figure]:
    if isinstance(stored, dict) and isinstance(fresh, dict):
        for key in (key for key in stored if key not in left_out):
            inner = f"{place}.{key}".removeprefix(".")
            if key in fresh:
                yield from _walk(inner, stored[key], fresh[key], left_out, by_name=by_name)
            else:
                yield Figure(inner, stored[key], None, is_known=False)
    elif by_name and _are_criteria(stored) and _are_criteria(fresh):
        named = {each["name"]: each for each in fresh}
        for old in stored:
            inner, new = f"{place}[{old['name']}]", named.get(old["name"])
            yield from _walk(inner, old, new, left_out) if new else [Figure(inner, old, None, is_known=False)]
    elif isinstance(stored, list) and isinstance(fresh, list):
        if len(stored) != len(fresh):
            yield Figure(f"the number of {place}", len(stored), len(fresh))
        names = [_name(item) for item in stored]
        for index, (name, old, new) in enumerate(zip(names, stored, fresh, strict=False)):
            inner = f"{place}[{name if name and names.count(name) == 1 else index}]"
            yield from _walk(inner, old, new, left_out, by_name=by_name)
    else:
        yield Figure(place, stored, fresh)


def _are_criteria(items: Any) -> bool:
    """Each with a name of its own."""
    if not isinstance(items, list) or not all(isinstance(each, dict) and "share_used" in each for each in items):
        return False
    return len({each["name"] for each in items if isinstance(each.get("name"), str)}) == len(items)


def _name(item: Any) -> str:
    return next((str(item[key]) for key in _NAMING if key in item), "") if isinstance(item, dict) else ""
