"""`pvedge simulate`: a log, served as a logger."""

import signal
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from pvedge.linux_only import require_linux
from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, print_json


@click.command()
@log_options
@click.option(
    "-o",
    "--output",
    default="simulated-site.toml",
    show_default=True,
    metavar="FILE",
    help="The site file to write, for `probe` and `run`.",
)
@click.option("--site", "site_path", metavar="FILE", help="Use the devices and registers of this site file.")
@click.option(
    "--tcp",
    "tcp_port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Serve Modbus TCP on loopback (0: any free port), not RTU on an emulated serial port.",
)
@click.option(
    "--start", type=click.DateTime(), metavar="TIME", help="Begin here, such as 2024-05-01T12:00:00."
)
@click.option(
    "--seconds-per-row",
    type=click.FloatRange(min=0.01, max=86_400),
    default=10,
    show_default=True,
    help="How long each row is served.",
)
@json_option
def command(
    log_source: LogSource,
    output: str,
    site_path: str | None,
    tcp_port: int | None,
    start: datetime | None,
    seconds_per_row: float,
    as_json: bool,
) -> None:
    """Simulate a Modbus logger, to try a gateway without a plant.

    The logger serves the rows of LOG. `scan` recognises only the registers of real devices, so to try `scan`,
    give --site a file from `pvedge init`.

    \b
    Example:
      pvedge simulate plant.csv -o simulated-site.toml &
      pvedge run model.json --site simulated-site.toml
    """
    if tcp_port is None:
        require_linux("simulate", "Add --tcp 0 to serve Modbus TCP, or run it in WSL or a virtual machine.")
    from pvedge_gateway.site import load_site
    from pvedge_hil.emulation.live_logger import simulate
    from pvedge_hil.emulation.sites import channels_and_parts
    from pvedge_trainer.errors import PvedgeError

    site = load_site(site_path) if site_path else None
    whole = channels_and_parts(log_source.read())
    first, last = whole.index[[0, -1]]
    if start and not first <= start <= last:
        raise PvedgeError(
            f"The log runs from {first} to {last}, and {start} is outside it. Give another --start."
        )
    frame = whole.loc[start:]

    def announce(bus: dict[str, Any]) -> None:
        if as_json:
            print_json({"site": output, "rows": len(frame), "bus": bus})
        else:
            where = bus.get("port") or f"{bus['host']}:{bus['tcp_port']}"
            click.echo(f"Serving {len(frame)} rows on {where}. Try `pvedge probe --site {output}`.")

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        simulate(frame, site, Path(output), tcp_port, seconds_per_row, announce)
    signal.signal(signal.SIGTERM, previous)
