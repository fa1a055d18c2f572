"""The dynocell command."""
