"""Every relative link in the README and the manual leads to a file, and every anchor to a heading."""

import re
from pathlib import Path
from urllib.parse import unquote

PROJECT = Path(__file__).parents[1]


def prose_of(page):
    """Return a page's text without its code blocks."""
    return re.sub(r"^ *```.*?^ *```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors_of(page):
    """Return the anchor that GitHub gives to each heading."""
    anchors = []
    for heading in re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE):
        anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        anchors.append(anchor)
    return anchors


def links_of(page):
    """Return the relative links of a page, including those of its images."""
    prose = re.sub(r"`[^`]*`", "", prose_of(page))
    links = re.findall(r"\]\(([^)\s]+)\)", prose)
    return [link for link in links if not re.match(r"[a-z]+:", link)]


def broken_links(page):
    broken = []
    for link in links_of(page):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    return broken


def test_every_link_resolves():
    broken = []
    for page in [*PROJECT.glob("*.md"), *(PROJECT / "docs").rglob("*.md")]:
        broken += [f"{page.relative_to(PROJECT)}: {link}" for link in broken_links(page)]
    assert not broken, "\n".join(broken)


def test_the_index_lists_every_page():
    docs = PROJECT / "docs"
    pages = {page.relative_to(docs).as_posix() for page in [*docs.glob("*.md"), *docs.glob("how-to/*.md")]}
    assert pages - set(links_of(docs / "README.md")) == {"README.md"}


def test_a_missing_file_and_a_missing_heading_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# Miner's `rule`\n[a](#miners-rule) [b](page.md#other) ![c](gone.png) [d](https://example.org)\n")
    assert broken_links(page) == ["page.md#other", "gone.png"]
