"""Amending a finished run: who, when and why, with the result so far kept as a revision."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bench.audit.sealing import opened, still_recording
from bench.config.corrections import Corrections, read_corrections
from bench.config.toml_file import TomlFile
from bench.errors import Refusal
from bench.evaluation.as_json import run_json
from bench.evaluation.runs import compute_run
from bench.records.amendments import Amendment, Change
from bench.records.files import now_text
from bench.records.run_folder import RunFolder

Content = Callable[[Sequence[Amendment]], dict[str, Any]]  # from the amendments so far: what is new, if anything


def amend(folder: RunFolder, by: str, why: str, content: Content) -> bool:
    """Tells whether there was anything to add."""
    if not (by.strip() and why.strip()):
        raise Refusal("A new revision says who made it and why. Give --by and --why some text")
    with opened(folder) as ledger:
        if not ledger.found.seal:
            raise still_recording(folder)
        earlier = folder.read_amendments()
        if not (new := content(earlier)):
            return False
        amendment = Amendment(number=len(earlier) + 1, by=by.strip(), when=now_text(), why=why.strip(), **new)
        compute_run(folder, ledger.found, [*earlier, amendment])  # none can be taken back, so it is tried first
        ledger.add_result(run_json(compute_run(folder, ledger.found, earlier)))
        ledger.add_amendment(amendment)
    return True


def correct_details(folder: RunFolder, path: Path, by: str, why: str) -> bool:
    """From a file of engine-file keys. Tells whether any differs from what the run declares."""
    file = TomlFile(path)
    given = read_corrections(file)

    def changes(earlier: Sequence[Amendment]) -> dict[str, Any]:
        declared = folder.engine(earlier).settings
        if "fuel" in given and folder.sampling():
            declared.model_copy(update={"fuel": given["fuel"]}).fuel_used(file.place("fuel"))
        old = declared.model_dump(mode="json", include=set(Corrections.model_fields))
        wanted = dict(given)
        if "why_unlike_plate" in given:  # the reasons for the other figures stand
            wanted["why_unlike_plate"] = old["why_unlike_plate"] | given["why_unlike_plate"]
        details = {key: Change(old=old[key], new=new) for key, new in wanted.items() if new != old[key]}
        return {"details": details} if details else {}

    return amend(folder, by, why, changes)
