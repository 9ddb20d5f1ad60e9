"""Renders the templates of generated source. Names from a user's log enter only through a filter."""

import re
from functools import cache
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pvedge_codegen.emit.rule_text import rule_text, segment_text, term_text
from pvedge_codegen.fixed_point.table import Line

GENERATOR = f"pvedge {version('pvedge')}"


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def comment_text(text: str) -> str:
    """Plain ASCII that cannot end a comment or a line, in C or Python."""
    return re.sub(r"[^A-Za-z0-9 _.,:()/%+-]", "_", text.replace("²", "2").replace("°", "deg"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pvedge_codegen.emit"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(comment=comment_text, literal=repr, tuple=tuple)
    environment.tests.update(line=lambda table: isinstance(table, Line))
    environment.globals.update(
        generator=GENERATOR, rule_text=rule_text, term_text=term_text, segment_text=segment_text
    )
    return environment
