"""What benches keep for this user outside any run folder."""

import os
from pathlib import Path

import platformdirs

from bench.errors import Refusal
from bench.operating_system import private_folder


def state_folder() -> Path:
    path = Path(os.environ.get("DYNOCELL_STATE") or platformdirs.user_state_dir("dynocell", appauthor=False))
    try:
        return private_folder(path)
    except OSError as error:
        raise Refusal(
            f"{path}: dynocell cannot keep its locks here ({error.strerror}). Set DYNOCELL_STATE to another folder"
        ) from error
