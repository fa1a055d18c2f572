"""A result as HTML and PDF."""
