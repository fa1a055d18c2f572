"""The cell at work: files, control, procedures, records, evaluation, reports and commands."""

__version__ = "0.1.0"
