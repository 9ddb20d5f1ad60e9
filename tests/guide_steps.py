"""The files and commands of a guide, for tests that follow it."""

import re
from pathlib import Path

GUIDES = Path(__file__).parents[1] / "docs/guides"


def steps(guide, names=None):
    """A guide's files and commands in order: each as its language, its text, and the output that is shown."""
    text = (GUIDES / guide).read_text(encoding="utf-8")
    for name, value in (names or {}).items():
        assert name in text
        text = text.replace(name, value)
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "console":
            for session in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                yield language, *session.split("\n", 1)
        else:
            yield language, block, ""


def add_to_site(tables):
    site = Path("site.toml")
    text = site.read_text(encoding="utf-8")
    is_plant = tables.startswith("[plant]")
    site.write_text(text.replace('[plant]\nname = "My plant"\n', tables) if is_plant else text + tables)
