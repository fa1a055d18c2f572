"""From a user's file to text, whichever program saved it."""

import codecs
import re
from pathlib import Path

from bench.errors import Refusal

LARGEST_MB = 200

_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or another zip file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file",
    b"MDF     ": "an MDF measurement file",
    b"UnFinMF ": "an MDF measurement file",
    b"%PDF-": "a PDF document",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_SAMPLE = 4096


def read_text(path: Path) -> str:
    """Without a byte-order mark, and with every line ending as a line feed."""
    data = _read_bytes(path)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise Refusal(f"{path}: this is {kind}, not text. If it holds a table, save it as CSV.")
    # A power cut can leave zeros at the end of a file, and old loggers end theirs with Ctrl-Z.
    text = _decode(data).lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise Refusal(f"{path}: this is a binary or damaged file, not text. Save it again as CSV or UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _read_bytes(path: Path) -> bytes:
    largest_bytes = LARGEST_MB * 1_000_000
    try:
        if path.is_dir():
            raise Refusal(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = file.read(largest_bytes + 1)  # a pipe does not tell its size
    except FileNotFoundError:
        raise Refusal(f"{path}: there is no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Refusal(
            f"{path}: cannot be read ({cause}). Check the name and the permissions, and close it elsewhere."
        ) from None
    if len(data) > largest_bytes:
        raise Refusal(f"{path}: the file is larger than {LARGEST_MB} MB. Save only the part that is needed.")
    return data


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    sample = data[:_SAMPLE].rstrip(b"\x00")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    # Digits, separators and line ends each have one zero byte in UTF-16, always on the same side.
    if abs(even - odd) > len(sample) / 8:
        return data.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Cyrillic words are whole runs of high bytes; western ones hold an accent or two.
        runs = [len(run) for run in re.findall(rb"[\xc0-\xff]+", data)]
        cyrillic = sum(run for run in runs if run >= 3) > sum(runs) / 2
        return data.decode("cp1251" if cyrillic else "cp1252", errors="replace")
