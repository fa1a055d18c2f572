"""The cell at work: files, control, procedures, records, evaluation, reports and commands."""

__version__ = "1.0.0"
