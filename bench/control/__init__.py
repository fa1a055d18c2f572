"""The tick: channels, limits, controller and stops."""
