"""The flags that describe the plant: its limit, its position and its mounting."""

import re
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
    help=f"The plant's power limit: {_FORMS}. Default: learnt from the log.",
)


def _position(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    if commas := re.fullmatch(r"\s*(-?\d+),(\d+)[,;/\s]+(-?\d+),(\d+)\s*", text):
        raise click.BadParameter(
            "{!r} has decimal commas. Type --position {}.{},{}.{}".format(text, *commas.groups())
        )
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = float("nan")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise click.BadParameter(
            f"{text!r} is not degrees north and east, within ±90 and ±180. Write them with decimal points, "
            "as in --position 50.3,-4.0"
        )
    return latitude, longitude


def _mounting(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    from pvedge_trainer.model.monitor import checked_mounting

    try:
        return None if text is None else checked_mounting(text)
    except ValueError as error:
        raise click.BadParameter(f"It {error}.") from None


position_option = click.option(
    "--position",
    metavar="LAT,LON",
    callback=_position,
    help="The plant's latitude and longitude, as in 47.4,8.5.",
)
mounting_option = click.option(
    "--mounting",
    metavar="TILT,AZIMUTH",
    callback=_mounting,
    help="The modules' tilt and azimuth in degrees: 30,180 faces south. For a tracker, write one_axis "
    "or two_axis. Default: learnt from the log.",
)
sensor_option = click.option(
    "--sensor",
    type=click.Choice(["in_plane", "horizontal"]),
    help="How the irradiance sensor is mounted. Default: learnt from the log.",
)
