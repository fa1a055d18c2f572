"""One bench to a cell, and the trips that outlast that bench."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Sequence

from filelock import FileLock, Timeout

from bench.config.cell import Cell
from bench.control.alarms import Alarm
from bench.control.states import Reaction
from bench.errors import Refusal
from bench.hosting.user_state import state_folder
from bench.records.files import write_json
from bench.records.journal import journalled
from instruments.devices import make_driver
from instruments.drive import DriveSettings
from instruments.mistakes import SetupError


def cell_key(cell: Cell) -> str:
    """A cell is known by its dynamometer's address, so a copy of its file is still the same cell."""
    devices = cell.settings.devices
    addresses = [_drive_address(each) for each in devices.values() if isinstance(each, DriveSettings)]
    addresses = addresses or [*_other_dynamometers(cell)]
    return hashlib.sha256(repr(addresses).encode()).hexdigest()[:16]


def _drive_address(drive: DriveSettings) -> str:
    """A port's link is not followed: its target can change at a reboot, and a trip must stay latched."""
    return f"{drive.serial_port if drive.serial_port.startswith('/') else drive.line} unit {drive.unit}"


def _other_dynamometers(cell: Cell) -> Iterator[str]:
    """Only its driver can tell that a device of another kind is the dynamometer."""
    for name, device in cell.settings.devices.items():
        with contextlib.suppress(SetupError):  # making the links reports it
            if "dyno_mode" in (driver := make_driver(name, device)).outputs:
                yield driver.wire.address.lower().replace("localhost", "127.0.0.1")


@contextlib.contextmanager
def claimed(cell: Cell) -> Iterator[None]:
    """The operating system ends the claim with the process, however that ends."""
    lock = FileLock(state_folder() / f"cell-{cell_key(cell)}.lock", blocking=False, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise Refusal(
            f"{cell.file.path}: another bench has this cell. See what it does with 'dynocell status', and end it first"
        ) from None
    try:
        yield
    finally:
        lock.release()


class Latch:
    """Without it, a script's next `run` would start an engine that has just tripped."""

    def __init__(self, cell: Cell) -> None:
        self._path = state_folder() / f"cell-{cell_key(cell)}.tripped"
        # Renaming needs no room, so a trip still latches on a full disk.
        self._spare = self._path.with_suffix(".clear")

    def load(self) -> list[Alarm]:
        if not self._path.exists():
            with contextlib.suppress(OSError):
                self._spare.write_bytes(b"")
            return []
        try:
            trips = json.loads(self._path.read_text(encoding="utf-8"))["trips"]
            return [Alarm(trip["name"], trip["text"], Reaction(trip["reaction"])) for trip in trips]
        except (OSError, ValueError, KeyError, TypeError):
            return [Alarm("latch", "its cause could not be saved; see the last run", Reaction.STOP_AT_ONCE)]

    def save(self, trips: Sequence[Alarm]) -> None:
        if not trips:
            self._path.unlink(missing_ok=True)
            self.load()
            return
        with contextlib.suppress(OSError):
            self._spare.replace(self._path)
        with contextlib.suppress(Refusal), journalled():
            write_json(self._path, {"trips": [trip.as_json() for trip in trips]})
