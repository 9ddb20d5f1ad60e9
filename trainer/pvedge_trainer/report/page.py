"""One HTML file that needs nothing else, in which text from a user's files stays text."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2


class HtmlTable(NamedTuple):
    """Cells as text. A template draws one with `{{ table(...) }}`."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)  # set flush left; the others hold numbers

    def as_text(self) -> str:
        """For the terminal."""
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        sides = ["<" if column in self.text_columns else ">" for column in range(len(widths))]
        return "\n".join("  ".join(map("{:{}{}}".format, line, sides, widths)).rstrip() for line in lines)


def render_page(template: Path, *, title: str, subtitle: str, **context: Any) -> str:
    """`template` extends "page.html.j2", fills its block `body`, and may use its `table` and `figure`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template.name).render(
        title=title, subtitle=subtitle, version=version("pvedge"), **context
    )
    return page.encode(errors="replace").decode()  # a file's name need not be valid UTF-8
