"""Bytes on wires. Every driver is written from the manual and tested against a simulator."""
