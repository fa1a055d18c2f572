"""Run folders, and tables in and out."""
