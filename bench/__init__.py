"""The cell at work: files, control, procedures, records, evaluation, reports and commands."""

__version__ = "2.0.0.dev0"
