"""`pvedge status`: whether the plant is all right, and what its gateway runs."""

from typing import TextIO

import click

from pvedge.output import json_option, print_json
from pvedge.target_options import Place, target_options


@click.command()
@target_options
@click.option(
    "--traceback",
    type=click.File(encoding="utf-8", errors="replace"),
    metavar="FILE",
    help="Only print this copy of an ESP32's console, with the source's files and lines in its tracebacks.",
)
@json_option
def command(place: Place, traceback: TextIO | None, as_json: bool) -> None:
    """Say whether the plant is all right, then show the gateway's version, last stop and latest poll.

    A Pi or a folder is not disturbed. An ESP32 has to be stopped to be asked, and is then restarted: it
    misses a few polls.

    \b
    Example:
      pvedge status --ssh pi@HOST
    """
    if traceback and (as_json or not place.port):
        raise click.UsageError("--traceback goes with --port, and without --json.")

    from pvedge_gateway.flash.steps import status, status_with_plant
    from pvedge_gateway.flash.summary import describe, summary

    with place.open() as target:
        if traceback:
            click.echo(target.located(traceback.read(), status(target).versions[0]["number"]), nl=False)
            return
        found = status_with_plant(target)
    if as_json:
        print_json({**summary(found), "restarted": bool(place.port)})
    else:
        click.echo(describe(found))
