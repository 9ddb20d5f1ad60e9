import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2].resolve()
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"^ *```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link within the project, as its file and its anchor."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# 1. `A` b\n```\n# c\n```\n[a](#1-a-b) [b](page.md) [c](page.md#c) [d](gone.md)\n")
    assert broken_links(page) == ["page.md#c", "gone.md#"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    assert broken_links(page) == []


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    indexes = [readme, ROOT / "docs/measurements/README.md"]
    assert set(others) - {file for index in indexes for file, _ in links(index)} == set()


def test_the_pages_that_the_source_names_exist():
    sources = [ROOT / "Makefile", *ROOT.glob("[!.]*/**/*.py")]
    shipped = (path for path in sources if not path.is_relative_to(ROOT / "tests"))
    named = {name for path in shipped for name in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
