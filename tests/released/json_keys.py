"""The keys that scripts rely on. Add to json_keys.txt on purpose, and never take from it."""

from pathlib import Path

_LINES = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
RELEASED = {place: {*keys.split()} for place, _, keys in (line.partition(": ") for line in _LINES)}


def keys_at(found, path):
    """Of all objects there. A list stands for its items, and * for any key."""
    if isinstance(found, list):
        return {key for each in found for key in keys_at(each, path)}
    if not (path and found):
        return {*(found or ())}
    return keys_at([*found.values()] if path[0] == "*" else found.get(path[0]), path[1:])


def assert_keys(name, found):
    """Every line of that name: the answer's own keys, and those of the objects within it.

    A name such as run(whsc) has the lines of run too. Its own are of objects that not every run has.
    """
    names = {name, name.partition("(")[0]}
    assert names & RELEASED.keys()
    for place, released in RELEASED.items():
        if (path := place.split("."))[0] in names:
            now = keys_at(found, path[1:])
            assert not released - now, f"Scripts rely on {place}: {sorted(released - now)}"
            assert not now - released, (
                f"To offer them for ever, add to json_keys.txt, {place}: {sorted(now - released)}"
            )
