"""`pvedge pull`: fetch a gateway's log and events."""

import dataclasses
from pathlib import Path

import click

from pvedge.output import json_option, note, print_json, warn
from pvedge.progress import progress_bar
from pvedge.target_options import Place, target_options


@click.command()
@target_options
@click.option(
    "-o", "--output", "folder", required=True, metavar="FOLDER", help="The folder to download into."
)
@json_option
def command(place: Place, folder: str, as_json: bool) -> None:
    """Download a gateway's log and events.

    `pvedge train` and `pvedge monitor` can read the folder. Pull into it again to add what is new. Nothing
    is deleted, here or on the gateway. An ESP32 is stopped during the download, and then restarted.

    \b
    Example:
      pvedge pull --ssh pi@HOST -o log
    """
    from pvedge_gateway.flash.logs import pull
    from pvedge_trainer.phrases import count

    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.ClickException(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    with place.open() as target, progress_bar("Fetching the log") as progress:
        pulled = pull(target, Path(folder), progress)
        if place.port and (activity := target.activity()) and not activity.record:
            warn(
                "The board had only just started. If it restarts as its port opens, it loses the rows that "
                "it still holds in memory: set flush_s = 0 under [outputs.csv_log] to have none held."
            )
    if not pulled.files:
        note("The gateway has logged nothing. It needs a set clock, outputs.csv_log and one whole interval.")
    if as_json:
        print_json({"folder": folder, **dataclasses.asdict(pulled), "restarted": bool(place.port)})
    else:
        rows, events = count(pulled.new_rows, "new row"), count(pulled.new_events, "new event line")
        click.echo(f"Fetched {rows} and {events} from {target.name} into {folder}.")
