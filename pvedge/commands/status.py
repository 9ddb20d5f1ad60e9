"""`pvedge status`: whether the plant is all right, and what its gateway runs."""

import click

from pvedge.output import json_option, print_json
from pvedge.target_options import Place, target_options


@click.command()
@target_options
@json_option
def command(place: Place, as_json: bool) -> None:
    """Say whether the plant is all right, then show the gateway's version, last stop and latest poll.

    A Pi or a folder is not disturbed. An ESP32 has to be stopped to be asked, and is then restarted: it
    misses a few polls.

    \b
    Example:
      pvedge status --ssh pi@HOST
    """
    from pvedge_gateway.flash.steps import status_with_plant
    from pvedge_gateway.flash.summary import describe, summary

    with place.open() as target:
        found = status_with_plant(target)
    if as_json:
        print_json({**summary(found), "restarted": bool(place.port)})
    else:
        click.echo(describe(found))
