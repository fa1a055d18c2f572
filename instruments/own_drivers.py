"""Drivers from other packages. `dynocell.drivers` is the public face of the first four classes."""

import contextlib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from instruments.driver import DeviceSettings, Driver, LinkError, Settings, Wire
from instruments.driver import InputSettings as AnyInputSettings
from instruments.mistakes import SetupError, nearest

GROUP = "dynocell.drivers"


class InstrumentError(Exception):
    """The instrument gave no usable answer. The message says what happened, such as "its reply is garbled"."""


class _Suggesting(Settings):
    """The cell file's reader knows only the keys of the built-in kinds."""

    @model_validator(mode="before")
    @classmethod
    def _suggest_keys(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, dict) else ():
            if key == "outputs":
                raise at_key(key, "an instrument from another package is only read. Put outputs on a modbus_io device")
            if key not in cls.model_fields and (close := nearest(key, cls.model_fields)):
                raise at_key(key, f"unknown key. Did you mean '{close}'?")
        return keys


class InputSettings(AnyInputSettings, _Suggesting):
    """One channel's table. Subclass it to add keys, such as the instrument's own name for the value."""


class InstrumentSettings(DeviceSettings, _Suggesting):
    """The device's table, as a pydantic model. Subclass it to add keys, or to give `inputs` your own class."""

    kind: str
    inputs: Mapping[str, InputSettings] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in self.inputs:
            if not re.fullmatch("[a-z][a-z0-9_]*", name):
                raise ValueError(f"{name!r} is no channel's name. It must be of lower-case letters, digits and _")
        return self


_Own = TypeVar("_Own", bound=InstrumentSettings)


class Instrument(ABC, Generic[_Own]):
    """An instrument that is only read. One thread at a time calls it, and never the control loop's.

    No call may take longer than `settings.timeout_s`. After any exception it is closed, and opened again later.
    """

    Settings: ClassVar[type[InstrumentSettings]] = InstrumentSettings

    def __init__(self, settings: _Own) -> None:
        """It must not connect."""
        self.settings = settings

    @property
    @abstractmethod
    def address(self) -> str:
        """Where it is, for messages and the run's record."""

    @abstractmethod
    def open(self) -> str:
        """Connect, move nothing, and return its identity. A simulator's must have the word SIMULATED."""

    @abstractmethod
    def read(self) -> Mapping[str, float | None]:
        """A new raw value for each channel of `settings.inputs`. None or NaN marks one as invalid."""

    @abstractmethod
    def close(self) -> None:
        """It may be called at any time, also when nothing is open, and from another thread while a call hangs."""

    def trace(self, direction: Literal[">", "<"], data: bytes) -> None:
        """Call it with ">" and the bytes sent, or "<" and the bytes received. A bench puts its wire log here."""


def at_key(key: str, message: str) -> ValidationError:
    """For a validator of a whole table, so that the error has that key's line."""
    return ValidationError.from_exception_data(
        "settings", [{"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": ValueError(message)}}]
    )


def installed_kinds() -> list[str]:
    """It imports none of them."""
    return sorted(metadata.entry_points(group=GROUP).names)


def load(kind: str) -> tuple[type[Instrument[Any]], str]:
    """An installed kind's class, and its package with the version. Raises ValueError, with the remedy."""
    points = list(metadata.entry_points(group=GROUP, name=kind))
    packages = [f"{point.dist.name} {point.dist.version}" if point.dist else point.module for point in points]
    if len(points) > 1:
        raise ValueError(f"both {' and '.join(sorted(packages))} offer the kind '{kind}'. Uninstall all but one")
    try:
        found = points[0].load()
    except (Exception, SystemExit) as error:
        raise ValueError(f"its driver, from {packages[0]}, cannot be loaded ({error!r}). Reinstall that") from error
    if not (_is_a(found, Instrument) and _is_a(found.Settings, InstrumentSettings)):
        raise ValueError(
            f"{points[0].value}, from {packages[0]}, is no dynocell.drivers.Instrument with InstrumentSettings. "
            "Ask that package's author"
        )
    return found, packages[0]


def own_settings(kind: str, keys: Mapping[str, Any]) -> InstrumentSettings:
    """A device's table, as an installed kind checks it. Raises ValidationError."""
    try:
        instrument, package = load(kind)
    except ValueError as error:
        raise at_key("kind", str(error)) from error
    try:
        settings = instrument.Settings.model_validate(keys)
        settings.model_dump(mode="json")  # as each run's manifest will
        if not all(isinstance(wanted, InputSettings) for wanted in settings.inputs.values()):
            raise TypeError("each of its inputs must be InputSettings")
    except ValidationError:
        raise
    except (Exception, SystemExit) as error:
        raise at_key("kind", _failed(package, error)) from error
    return settings


def _failed(package: str, error: BaseException) -> str:
    return f"its driver, from {package}, failed ({error!r}). Check this table, or ask that package's author"


def _is_a(found: object, base: type) -> bool:
    return isinstance(found, type) and issubclass(found, base)


@contextlib.contextmanager
def _as_link_error() -> Iterator[None]:
    try:
        yield
    except InstrumentError as error:
        raise LinkError(str(error) or "it gave no usable answer") from error
    except TimeoutError as error:
        raise LinkError("it did not answer in time") from error
    except OSError as error:
        raise LinkError(f"it cannot be reached ({error.strerror or error})") from error
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # such as SystemExit or asyncio's CancelledError, which would end the link's thread
        raise LinkError(f"its driver failed ({error!r})") from error


class _OwnWire(Wire):
    def __init__(self, instrument: Instrument[Any], timeout_s: float) -> None:
        super().__init__(timeout_s)
        self.address, self.identity, self._instrument = str(instrument.address), "", instrument
        instrument.trace = self._pass_on  # type: ignore[method-assign]

    def open(self) -> None:
        self.close()
        with _as_link_error():
            self.identity = str(self._instrument.open())

    def close(self) -> None:
        with contextlib.suppress(LinkError), _as_link_error():
            self._instrument.close()

    def _pass_on(self, direction: str, data: bytes) -> None:
        self.trace(direction, bytes(data))


class OwnDriver(Driver):
    """It has no outputs: nothing could make them fall when the bench dies."""

    wire: _OwnWire

    def __init__(self, settings: InstrumentSettings) -> None:
        kind, self._package = load(settings.kind)
        try:
            self._instrument = kind(settings)
            self.wire = _OwnWire(self._instrument, settings.timeout_s)
        except (Exception, SystemExit) as error:
            raise SetupError(_failed(self._package, error)) from error
        self.channels, self._inputs = tuple(settings.inputs), settings.inputs
        self.units = {name: wanted.unit for name, wanted in settings.inputs.items() if wanted.unit}
        self._raw: dict[str, float] = {}

    def open(self) -> str:
        self.wire.open()
        return f"{self.wire.identity} (driver: {self._package})"

    def exchange(self, commands: Mapping[str, float] | None) -> list[float]:
        with _as_link_error():
            values = self._instrument.read()
            if lacking := [name for name in self.channels if name not in values]:
                raise InstrumentError(f"its driver gave no value for {lacking[0]}")
            self._raw = {name: math.nan if (raw := values[name]) is None else float(raw) for name in self.channels}
        return [self._inputs[name].scaled(raw) for name, raw in self._raw.items()]

    def raw(self) -> Mapping[str, float]:
        return self._raw
