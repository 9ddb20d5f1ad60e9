"""`pvedge status`: what is installed on a gateway, and whether it runs."""

import click

from pvedge.output import json_option, print_json
from pvedge.target_options import Place, target_options


@click.command()
@target_options
@json_option
def command(place: Place, as_json: bool) -> None:
    """Show a gateway's version and model, whether it is running, and its latest poll.

    A Pi or a folder is not disturbed. An ESP32 has to be stopped to be asked, and is then restarted: it
    misses a few polls, and may lose the mean of the interval in progress.

    \b
    Example:
      pvedge status --ssh pi@HOST
    """
    from pvedge_gateway.flash.steps import status
    from pvedge_gateway.flash.summary import describe, summary

    with place.open() as target:
        found = status(target)
    if as_json:
        print_json({**summary(found), "restarted": bool(place.port)})
    else:
        click.echo(describe(found))
