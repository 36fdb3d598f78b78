"""The manual's links lead somewhere, and its reference names all that is public."""

import importlib
import re
from pathlib import Path

import pytest

from srs7_control import Arm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_reference_lists_each_package_s_exports():
    rows = re.findall(r"^\| \[?`(srs7_control[\w.]*)`.*?\| (.*) \|$", REFERENCE, re.MULTILINE)
    assert len(rows) > 10
    for package, names in rows:
        assert set(re.findall(r"`(\w+)`", names)) == set(importlib.import_module(package).__all__)


def test_the_reference_lists_every_member_of_arm():
    public = [name for name in dir(Arm) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"`(Arm\.)?{name}\b", REFERENCE)] == []


def test_every_example_is_listed():
    listed = (ROOT / "docs" / "first-motion.md").read_text(encoding="utf-8")
    assert [path.name for path in (ROOT / "examples").glob("*.py") if path.name not in listed] == []
