"""A run's seal: the hash of each part of its record, and then of each file that was added to it.

Each addition gives a new digest that depends on the last. So the digest of any report, however old, is still
found in the seal, and vouches for all that the run held when that report was made.
"""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from itertools import accumulate
from typing import Any

from bench.records.run_folder import RESTORE

FORMAT = 1
SHORT_DIGEST = 16  # characters: what the foot of each page shows, and the least that `verify` takes
_ADDED = re.compile(r"(amendments|results)/[1-9][0-9]*\.json")


@dataclass(frozen=True)
class Seal:
    sealed: str  # when
    late: bool  # not by the bench that recorded the run
    record: dict[str, str]  # SHA-256 by name
    added: dict[str, str] = field(default_factory=dict)  # likewise: amendments and results, in their order
    pending: dict[str, str] = field(default_factory=dict)  # announced first, so that a crash leaves no stranger

    @property
    def digests(self) -> list[str]:
        """Of the record alone, and then with each addition."""
        lines = "".join(f"{sha256}  {name}\n" for name, sha256 in sorted(self.record.items()))
        first = _sha256(f"{self.sealed}{' late' * self.late}\n{lines}")
        return [
            *accumulate(self.added.items(), lambda last, new: _sha256(f"{last}\n{new[1]}  {new[0]}\n"), initial=first)
        ]

    def place_of(self, digest: str) -> int | None:
        """How many additions the digest that begins so covers. None if this seal never had it."""
        return next((place for place, own in enumerate(self.digests) if own.startswith(digest)), None)

    def stored(self) -> dict[str, Any]:
        """The additions are a list, since their order counts."""
        return {"format": FORMAT, "digest": self.digests[-1], **asdict(self), "added": [*self.added.items()]}

    @classmethod
    def parsed(cls, text: str) -> "Seal":
        """Raises ValueError unless it is a seal that agrees with its own digest."""
        try:
            data = json.loads(text)
            seal = cls(data["sealed"], data["late"], dict(data["record"]), dict(data["added"]), dict(data["pending"]))
            is_sound = (data["format"], data["digest"]) == (FORMAT, seal.digests[-1])
            if is_sound and all(map(_ADDED.fullmatch, seal.added | seal.pending)):
                return seal
        except (KeyError, TypeError, RecursionError) as error:
            raise ValueError from error
        raise ValueError


def is_from_later_version(text: str) -> bool:
    """A version that adds to a run what this one could not read raises the seal's format."""
    try:
        return bool(json.loads(text)["format"] > FORMAT)
    except (ValueError, KeyError, TypeError, RecursionError):
        return False


class State(StrEnum):
    INTACT = "intact"
    CHANGED = "changed"
    RECORDING = "recording"
    UNSEALED = "unsealed"  # its bench ended without sealing it, and nobody has judged it since


@dataclass(frozen=True)
class Inspection:
    """A run folder against its seal."""

    state: State
    seal: Seal | None = None
    hashes: dict[str, str] = field(default_factory=dict)  # as found now
    differences: tuple[str, ...] = ()
    remedy: str = RESTORE  # for the differences

    @property
    def digest(self) -> str | None:
        """A changed run has none to show."""
        return self.seal.digests[-1] if self.seal and self.state is State.INTACT else None

    @property
    def record_digest(self) -> str | None:
        """Before any result or amendment, so it never changes. The last notice has this one."""
        return self.seal.digests[0] if self.seal and self.state is State.INTACT else None

    def as_json(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "digest": self.digest,
            "record_digest": self.record_digest,
            "sealed": self.seal and self.seal.sealed,
            "late": self.seal and self.seal.late,
        }


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
