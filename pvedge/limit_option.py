"""`--limit`: what holds the plant back."""

from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from pvedge_trainer.model.monitor import Limit

_FORMS = "none, zero_export[:ALLOWANCE_W], constant_cap:W, fixed_reserve:W or ramp_rate:W_PER_MINUTE"


def _limit(ctx: click.Context, param: click.Parameter, text: str | None) -> "Limit | None":
    if text is None:
        return None
    from pvedge_trainer.model.monitor import Limit

    kind, colon, watts = text.replace("-", "_").partition(":")
    try:
        limit = Limit.model_validate({"kind": kind, "watts": watts if colon else 0})
    except ValueError:
        limit = None
    if limit is None or (kind != "zero_export" and bool(colon) == (kind == "none")):
        raise click.BadParameter(f"{text!r} is not one of {_FORMS}, in whole watts.")
    return limit


limit_option = click.option(
    "--limit",
    metavar="KIND[:W]",
    callback=_limit,
    help=f"What holds the plant back: {_FORMS}. Default: what the training log shows.",
)
