"""The maker's files: whether each is there, its hash and its pages."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pypdf import PdfReader

from bench.aes.files import Listed
from bench.config.toml_file import TomlFile
from bench.errors import Refusal
from bench.records.files import sha256_of

# The stamp of a report of ours, by its place and not by any phrase that a maker could write too
_STAMPS = r"(SIMULATED|EXAMPLE|GENERATED)(, [A-Z]+)*"
_STAMP_IN_HTML = re.compile(rf'<div class="stamp">[^<]*<b>{_STAMPS}</b></div>'.encode())
_STAMP_IN_PDF = re.compile(rf"[^\n]+: [^\n]+ {_STAMPS}\n")  # the first line of the page's head
_HEAD_BYTES = 1 << 16

logging.getLogger("pypdf").setLevel(logging.CRITICAL)  # it remarks on every flaw that it reads past


@dataclass(frozen=True, eq=False)
class Filed:
    """A document as it is listed, and as it was found."""

    number: int
    given: Listed
    path: Path
    sha256: str | None = None
    pages: int | None = None
    is_counted: bool = False  # its pages are the PDF's own, and not typed
    simulated: bool = False
    fault: str = ""  # why it is missing

    @property
    def name(self) -> str:
        return self.given.file


def filed(file: TomlFile, index: int, given: Listed) -> Filed:
    path, place = file.path_of(given.file), file.place("documents", index, "file")
    try:
        if path.is_dir():
            raise Refusal(f"{place}: {path} is a folder. Name the file in it, such as a test's report.pdf")
        if not path.is_file() or not path.stat().st_size:
            return Filed(index + 1, given, path, fault="is empty" if path.is_file() else "does not exist")
        with path.open("rb") as opened:
            head = opened.read(_HEAD_BYTES)
        digest = sha256_of(path)
    except OSError as error:
        raise Refusal(f"{place}: {path} cannot be read ({error.strerror}). Check the name and permissions") from error
    pages, simulated = None, bool(_STAMP_IN_HTML.search(head))
    if path.suffix.lower() == ".pdf" or head.startswith(b"%PDF-"):
        pages, simulated = _read_pdf(path, place, has_typed_pages=bool(given.pages))
    found = Filed(index + 1, given, path, digest, pages or given.pages, bool(pages), simulated)
    for key, page in given.sections.items():
        if page and found.pages and page > found.pages:
            raise Refusal(
                f"{file.place('documents', index, 'sections')}: {key} begins on page {page}, and {given.file} has "
                f"{found.pages}. Count from the file's first page, whatever number is printed on it"
            )
    return found


def _read_pdf(path: Path, place: str, *, has_typed_pages: bool) -> tuple[int | None, bool]:
    """Its pages, and whether it is a stamped report of ours."""
    pages, is_stamped, is_locked, is_portfolio = 0, False, False, False
    try:
        with path.open("rb") as opened:
            reader = PdfReader(opened)
            is_locked = reader.is_encrypted
            root: Any = reader.root_object
            is_portfolio, stated = "/Collection" in root, root["/Pages"]["/Count"]
            pages = len(reader.pages) if len(reader.pages) >= stated else 0  # pypdf skips the pages that it cannot read
            is_typeset = bool(reader.metadata and str(reader.metadata.creator).startswith("Typst"))
            is_stamped = is_typeset and bool(_STAMP_IN_PDF.match(reader.pages[0].extract_text()))
    except Exception as error:  # a damaged PDF can raise anything
        is_locked |= type(error).__name__ == "DependencyError"  # pypdf alone has no AES cipher
    if is_portfolio:
        raise Refusal(f"{place}: {path} is a PDF portfolio, whose pages are its cover's. List the files in it")
    if pages or (is_locked and has_typed_pages):
        return pages or None, is_stamped
    if is_locked:
        raise Refusal(f"{place}: {path} is encrypted, so its pages cannot be counted. Add pages, or name an open copy")
    raise Refusal(f"{place}: {path} is damaged, or is no PDF. Save it again")
