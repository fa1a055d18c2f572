"""A run folder, read as the manual describes it and without dynocell."""

import contextlib
import hashlib
import json
import shutil
import sqlite3
import tempfile
import zlib
from pathlib import Path

import numpy as np


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def last_result(run):
    return read_json(max(Path(run).glob("results/*.json")))


def rows(run, table):
    """From a copy, since SQLite takes in the log of a database that it opens."""
    with tempfile.TemporaryDirectory() as scratch:
        for path in Path(run).glob("samples.sqlite*"):
            shutil.copy(path, scratch)
        with contextlib.closing(sqlite3.connect(Path(scratch, "samples.sqlite"))) as db:
            return db.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()


def samples(run, phase):
    """By channel, with `time_s` as the phase's own time."""
    names = ["time_s", "unix_s", *(row[1] for row in rows(run, "channels"))]
    blocks = [
        np.frombuffer(zlib.decompress(data), "<f8", len(names) * ticks).reshape(len(names), ticks)
        for _, _, ticks, data in rows(run, "blocks")
    ]
    table = np.hstack(blocks)
    ((start_s, origin_s, end_s),) = (row[2:5] for row in rows(run, "phases") if row[0] == phase)
    table = table[:, (table[0] >= start_s - 1e-6) & (table[0] <= (end_s or np.inf) + 1e-6)]
    return dict(zip(names, table, strict=True)) | {"time_s": table[0] - origin_s}


def sha256(content):
    return hashlib.sha256(content if isinstance(content, bytes) else content.encode()).hexdigest()


def digests(run):
    """Of the record, and then with each addition. Only names and the time are taken from the seal."""
    seal = read_json(Path(run, "seal.json"))

    def line(name):
        if "." in name:
            return f"{sha256(Path(run, name).read_bytes())}  {name}\n"
        table = rows(run, "blocks" if name == "samples" else name)
        lines = (json.dumps([sha256(cell) if isinstance(cell, bytes) else cell for cell in row]) for row in table)
        text = "".join(f"{each}\n" for each in lines)
        return f"{sha256(text)}  {name}\n"

    found = [sha256(f"{seal['sealed']}{' late' * seal['late']}\n" + "".join(map(line, sorted(seal["record"]))))]
    for name, _ in seal["added"]:
        found.append(sha256(f"{found[-1]}\n{line(name)}"))
    return found


def leaves(node, place=""):
    """Each value of a JSON or TOML document, by its dotted place."""
    if not isinstance(node, dict | list):
        return {place: node}
    parts = node.items() if isinstance(node, dict) else enumerate(node)
    return {key: value for name, part in parts for key, value in leaves(part, f"{place}.{name}").items()}
