"""How a run ended."""

from enum import StrEnum


class Outcome(StrEnum):
    COMPLETED = "completed"
    STOPPED = "stopped"  # on request
    VOID = "void"  # the procedure could not go on, though nothing was unsafe
    TRIPPED = "tripped"
    INTERRUPTED = "interrupted"  # the record has no end: the bench died, or still runs
