"""The files that users write: cell, engine, schedule and regulation overrides."""
