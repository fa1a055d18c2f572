"""The private packages have names that a laboratory's own scripts may have too."""

from importlib.util import find_spec
from pathlib import Path


def refuse_namesakes(*packages: str) -> None:
    """Python would import the user's file in place of ours, and fail with no hint of the cause."""
    for name in packages:
        origin = (spec := find_spec(name)) and spec.origin
        if origin and Path(origin).resolve().parent != Path(__file__).resolve().parents[1] / name:
            raise ImportError(f"{origin} hides dynocell's own package '{name}'. Give that file or folder another name")
