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
    help="Read a saved copy of an ESP32's console, and print it with the real file names and line "
    "numbers in its tracebacks.",
)
@json_option
def command(place: Place, traceback: TextIO | None, as_json: bool) -> None:
    """Ask a gateway how the plant is doing.

    It also shows the gateway's version, its last stop and its latest readings. A Linux gateway keeps running.
    An ESP32 is stopped and then restarted, so it misses a few polls.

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
