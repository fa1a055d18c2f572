"""From the list of a maker's documents to the package's index. It finds what is there, and not what it is worth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from bench.aes.documents import Filed, filed
from bench.aes.files import PackageFile
from bench.config.toml_file import TomlFile
from bench.errors import Refusal, gathered
from bench.factors.determining import as_verdict
from cycles.aes.structure import ITEMS, Section, left_out, limited_pages, matching, sections_for
from cycles.criterion import Criterion, Verdict, between
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall, compliance_of


@dataclass(frozen=True)
class Line:
    """One section in the index."""

    section: Section
    documents: Sequence[Filed]
    in_index: bool  # the index itself has that table
    lacks: Sequence[str]


@dataclass(frozen=True)
class CrossReference:
    letter: str
    sections: Sequence[Section]
    is_stated: bool  # by the maker, and not taken from table 1's headings
    lacks: Sequence[str]


@dataclass(frozen=True)
class Package:
    given: PackageFile
    documents: Sequence[Filed]
    lines: Sequence[Line]
    references: Sequence[CrossReference]
    limited: Mapping[Filed, int | None]  # the pages of each that count towards the limit; None: not known
    regulation: Regulation
    made_up: bool

    @property
    def simulated(self) -> bool:
        return any(each.simulated for each in self.documents)

    @property
    def pages(self) -> Criterion:
        """Where some are not known, those that are may already be too many."""
        known = sum(pages or 0 for pages in self.limited.values())
        is_open = (not known or None in self.limited.values()) and known <= self.regulation["aes.package.pages"]
        return between("pages", None if is_open else known, self.regulation, None, "aes.package.pages")

    @property
    def pages_text(self) -> str:
        return "at least " * (None in self.limited.values()) + str(sum(pages or 0 for pages in self.limited.values()))

    @property
    def hashes(self) -> dict[str, str]:
        return {each.name: each.sha256 for each in self.documents if each.sha256}

    @property
    def missing(self) -> list[str]:
        faults = [f"{each.name} {each.fault}" for each in self.documents if each.fault]
        return [
            *faults,
            *(
                f"Section {line.section.key} ({line.section.title}): {text}"
                for line in self.lines
                for text in line.lacks
                if text not in faults
            ),
            *(f"Item {each.letter}: {text}" for each in self.references for text in each.lacks),
        ]

    @property
    def shortfalls(self) -> list[Shortfall]:
        """What is missing is no shortfall here: to find that is the index's job, so it fails."""
        return [
            Shortfall(Kind.MISSING, f"The pages of {each.name} are not known, as it is no PDF", "Add pages")
            for each, pages in self.limited.items()
            if pages is None and not each.fault
        ]

    @property
    def reasons(self) -> list[str]:
        lines = [*map(str, self.shortfalls), *self.missing]
        if (pages := self.pages).passed is False:
            lines.insert(0, f"The introduction and the core have {self.pages_text} pages, over {pages.upper:g}")
        return lines

    @property
    def verdict(self) -> Verdict:
        """Of the table of contents, and never of the strategy."""
        return as_verdict(compliance_of([not self.missing, self.pages.passed], self.shortfalls))


def index_of(file: TomlFile, regulation: Regulation) -> Package:
    given = file.checked(PackageFile)
    sections = sections_for(given.bes, [each.name for each in given.aes])
    by_key, documents = {each.key: each for each in sections}, []
    with gathered() as block:
        for index, listed in enumerate(given.documents):
            with block():
                documents.append(filed(file, index, listed))
        with block():
            if problems := [*_unknown_keys(file, given, sections), *_listed_twice(file, given, documents)]:
                raise Refusal(*problems)
    lines = [_line(each, given, documents) for each in sections]
    limited: dict[Filed, int | None] = {}
    for each in documents:
        first_pages = {by_key[key]: page for key, page in each.given.sections.items()}
        if any(section.part.is_limited for section in first_pages):
            limited[each] = limited_pages(first_pages, each.pages) if each.pages else None
    references = [_reference(letter, given, lines) for letter in ITEMS]
    return Package(given, documents, lines, references, limited, regulation, given.example)


def _unknown_keys(file: TomlFile, given: PackageFile, sections: Sequence[Section]) -> Iterator[str]:
    keys = [each.key for each in sections]
    unknown = f"is no section of this package. Use one of {', '.join(keys)}"
    for index, listed in enumerate(given.documents):
        for key in (key for key in listed.sections if key not in keys):
            yield f"{file.place('documents', index, 'sections')}: '{key[:40]}' {unknown}"
    for letter, references in given.items.items():
        if letter not in ITEMS:
            yield f"{file.place('items', letter)}: there is no such item. Use the letters a to i"
        for reference in (each for each in references if not matching(each, sections)):
            yield f"{file.place('items', letter)}: '{reference[:40]}' {unknown}"


def _listed_twice(file: TomlFile, given: PackageFile, documents: Sequence[Filed]) -> Iterator[str]:
    for first, second in combinations(documents, 2):
        if first.name == second.name or (first.sha256 and first.sha256 == second.sha256):
            yield (
                f"{file.place('documents', second.number - 1, 'file')}: {second.name} is the same file as document "
                f"{first.number}, {first.name}. List it once, with all its sections"
            )
    names = {"aes": [each.name for each in given.aes], "bes": given.bes, "types": [each.name for each in given.types]}
    for key, listed in (names | {"versions": [each.version for each in given.versions]}).items():
        for name in dict.fromkeys(name for name in listed if listed.count(name) > 1):
            yield f"{file.place(key)}: '{name}' is listed twice. List each once, under a name of its own"


def _line(section: Section, given: PackageFile, documents: Sequence[Filed]) -> Line:
    key, holders = section.key, [each for each in documents if section.key in each.given.sections]
    own = {"versions": given.versions, "annex": given.types, "attachments": True, "cross_references": True}
    lacks = [f"{each.name} {each.fault}" for each in holders if each.fault]
    if not (holders or own.get(key)):
        table = {"versions": ", and there is no [[versions]]", "annex": ", and there is no [[types]]"}.get(key, "")
        lacks.append(f"no document holds it{table}")
    if key in ("letter", "declaration"):
        lacks += [f"{each.name} has no signed_by" for each in holders if not each.given.signed_by]
    if key == "letter" or key.startswith("report."):
        lacks += [f"{each.name} has no date" for each in holders if not each.given.date]
    if key == "annex":
        lacks += _blanks(given)
    return Line(section, holders, bool(own.get(key)), lacks)


def _blanks(given: PackageFile) -> Iterator[str]:
    for each in given.types:
        if blank := [key for key in ("approval", "control_units") if not getattr(each, key)]:
            yield f"{each.name} has no {' and no '.join(blank)}"
        for unit in each.control_units:
            if blank := [key for key, value in unit if not value]:
                yield f"{unit.name} of {each.name} has no {' and no '.join(blank)}"


def _reference(letter: str, given: PackageFile, lines: Sequence[Line]) -> CrossReference:
    item, lacking = ITEMS[letter], {each.section: bool(each.lacks) for each in lines}
    named = given.items.get(letter, item.usual)
    sections = list(dict.fromkeys(each for reference in named for each in matching(reference, list(lacking))))
    lacks = [f"no section of {given.aes[x - 1].name} is named" for x in left_out(item, sections, len(given.aes))]
    if not sections:
        lacks.append(f'no section is named for it. Name one under [items], such as {letter} = ["2.1"]')
    if keys := [each.key for each in sections if lacking[each]]:
        lacks.append(f"it rests on {', '.join(keys)}, where something is missing")
    return CrossReference(letter, sections, letter in given.items, lacks)
