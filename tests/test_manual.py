"""The manual's links lead somewhere, and its commands exist with the options that it gives them."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from bench.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```.*?^```", re.S | re.M)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", re.sub(r"\]\(.*?\)", "", each).lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def is_broken(name, anchor):
        target = page.parent / name if name else page
        return not target.exists() or (anchor and anchor not in anchors(target))

    links = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))
    assert [link for link in links if is_broken(*link)] == []


def test_commands_exist_with_their_options():
    commands = get_command(app).commands
    blocks = "\n".join(block for page in PAGES for block in BLOCK.findall(page.read_text(encoding="utf-8")))
    lines = re.findall(r"^dynocell (\w.*)", blocks, re.M)

    def is_known(name, *words):
        options = {option for each in commands[name].params for option in each.opts} if name in commands else None
        return options is not None and {word for word in words if word.startswith("--")} <= options

    assert len(lines) > 50
    assert [line for line in lines if not is_known(*shlex.split(line, comments=True))] == []
