"""Rewrites one section of a Markdown page, whose other sections come from other commands."""

import re


def with_section(page: str, section: str) -> str:
    """`section` begins with a `## ` heading. It replaces the one of that name, or else ends the page."""
    section = section.lstrip()
    before, _, rest = page.partition(section.splitlines(keepends=True)[0])
    following = re.search(r"^## ", rest, re.MULTILINE)
    parts = [before, section, rest[following.start() :]] if following else [before, section]
    return "\n\n".join(part.rstrip("\n") for part in parts) + "\n"
