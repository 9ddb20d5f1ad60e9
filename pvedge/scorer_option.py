"""`--scorer`, for the commands that build a gateway."""

from collections.abc import Callable
from typing import Any

import click

from pvedge_codegen.scoring.scorers import GATEWAY_CHOICES, MICROPYTHON


def scorer_option(help_text: str) -> Callable[..., Any]:
    return click.option(
        "--scorer",
        type=click.Choice(GATEWAY_CHOICES),
        callback=lambda _context, _parameter, name: "python" if name == MICROPYTHON else name,
        help=help_text,
    )
