"""What a package imports to add a kind of device, which it names in the entry point group `dynocell.drivers`."""

from instruments.own_drivers import InputSettings, Instrument, InstrumentError, InstrumentSettings

__all__ = ["InputSettings", "Instrument", "InstrumentError", "InstrumentSettings"]
