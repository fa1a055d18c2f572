"""A run is one folder. This module knows where everything in it lies."""

import json
import shutil
import uuid
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w

from bench import __version__
from bench.config.engine import Engine, load_engine, write_engine
from bench.config.regulation import load_regulation
from bench.errors import Refusal
from bench.records.database import Reader
from bench.records.files import json_text, sha256_of, write_json
from cycles.regulation import Regulation

FORMAT = 1
_OURS = ("manifest.json", "samples.sqlite", "inputs", "map", "results", "tables", "report.html", "report.pdf")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.database = path / "samples.sqlite"
        self._manifest, self._inputs, self._map = path / "manifest.json", path / "inputs", path / "map"

    @property
    def holds_a_run(self) -> bool:
        return self._manifest.exists()

    def protects(self, path: Path) -> bool:
        """Whether that file is among those that the run is judged by."""
        return any(path.resolve().is_relative_to(folder.resolve()) for folder in (self._inputs, self._map))

    def refuse_if_taken(self) -> None:
        try:
            if self.path.exists() and not self.path.is_dir():
                raise Refusal(f"{self.path}: this is a file. Name a new folder with --out")
            if self.holds_a_run:
                raise Refusal(f"{self.path}: this folder holds another run. Name a new folder with --out")
            if taken := [name for name in _OURS if (self.path / name).exists()]:
                raise Refusal(f"{self.path}: the run would overwrite '{taken[0]}'. Name a new folder with --out")
        except OSError as error:
            raise self._unwritable(error) from error

    def create(self, about: dict[str, Any], engine: Engine, regulation: Regulation, originals: dict[str, Path]) -> None:
        """`inputs` gets the user's files as they were, and an engine file that stands alone."""
        self.refuse_if_taken()
        try:
            self._inputs.mkdir(parents=True)
            write_engine(self._inputs, engine)
            (self._inputs / "given").mkdir()
            for role, path in {**engine.sources, **originals}.items():
                shutil.copyfile(path, self._inputs / "given" / f"{role}{path.suffix}")
            if overrides := {name: figure.value for name, figure in regulation.overrides.items()}:
                (self._inputs / "regulation.toml").write_text(tomli_w.dumps(overrides), encoding="utf-8")
            manifest = {
                "format": FORMAT,
                "id": str(uuid.uuid4()),
                "software": __version__,
                "started": datetime.now().astimezone().isoformat(timespec="seconds"),
                **about,
            }
            write_json(self._manifest, manifest)
        except OSError as error:
            raise self._unwritable(error) from error

    def manifest(self) -> dict[str, Any]:
        try:
            manifest: dict[str, Any] = json.loads(self._manifest.read_text(encoding="utf-8"))
            later = manifest["format"] > FORMAT
        except OSError as error:
            raise Refusal(f"{self.path}: this is not a run folder. Name the folder that holds manifest.json") from error
        except (ValueError, KeyError, TypeError) as error:
            raise Refusal(f"{self._manifest}: it is damaged. Restore the run folder from a copy") from error
        if later:
            raise Refusal(f"{self.path}: run format {manifest['format']} is from a later dynocell. Update dynocell")
        return manifest

    def reader(self) -> Reader:
        self.manifest()
        return Reader(self.database)

    @property
    def measured_engine(self) -> Path | None:
        path = self._map / "engine.toml"
        return path if path.exists() else None

    def engine(self) -> Engine:
        """With the map that the run measured, if it measured one."""
        return load_engine(self.measured_engine or self._inputs / "engine.toml")

    def save_map(self, engine: Engine) -> None:
        write_engine(self._map, engine)

    def regulation(self) -> Regulation:
        path = self._inputs / "regulation.toml"
        return load_regulation(path if path.exists() else None)

    def input_hashes(self) -> dict[str, str]:
        files = sorted(path for folder in (self._inputs, self._map) for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(self.path).as_posix(): sha256_of(path) for path in files}

    def save_result(self, result: dict[str, Any]) -> int:
        """A result that differs from the last becomes the next revision. Returns its number."""
        folder = self.path / "results"
        last = max((int(path.stem) for path in folder.glob("*.json") if path.stem.isdigit()), default=0)
        if last and (folder / f"{last}.json").read_text(encoding="utf-8", errors="replace") == json_text(result):
            return last
        write_json(folder / f"{last + 1}.json", result)
        return last + 1

    def _unwritable(self, error: OSError) -> Refusal:
        return Refusal(f"{self.path}: the run cannot be written here ({error.strerror}). Name another with --out")
