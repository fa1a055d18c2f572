"""What a command has stored so far. One that then fails must say so, since a refusal means that nothing was done."""

import contextlib
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_MOST_NAMED = 5


class Journal:
    def __init__(self) -> None:
        self.advice: dict[Path, str] = {}  # by the file that was written: what it means, and how to go on

    @property
    def stored(self) -> list[Path]:
        """Without scratch files, and those that were taken back."""
        return [path for path in self.advice if os.path.lexists(path)]

    def account(self) -> list[str]:
        """Sentences to follow an error's own. None if nothing was stored."""
        if not (stored := self.stored):
            return []
        names = ", ".join(map(str, stored[:_MOST_NAMED]))
        if len(stored) > _MOST_NAMED:
            names += f" and {len(stored) - _MOST_NAMED} more"
        advice = [self.advice[path] for path in stored if self.advice[path]]
        return [
            f"Already written, and kept: {names}.",
            *(advice[-1:] or ["Mend the cause, and run the command again."]),
        ]


_open: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextlib.contextmanager
def journalled() -> Iterator[Journal]:
    """Of this thread. An inner one keeps its files from the outer, as suits the program's own bookkeeping."""
    journal = Journal()
    token = _open.set(journal)
    try:
        yield journal
    finally:
        _open.reset(token)


def note_written(path: Path, advice: str = "") -> None:
    """`advice` is for a file after which the same command is not the way on. The last one is given."""
    if journal := _open.get():
        journal.advice[path] = advice or journal.advice.get(path, "")
