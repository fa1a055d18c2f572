"""Tests as generators that the tick steps."""
