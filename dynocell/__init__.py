"""The public face of dynocell. The packages behind it are private and free to change."""

from bench import __version__

__all__ = ["__version__"]
