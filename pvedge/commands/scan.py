"""`pvedge scan`: from one host or serial port to a site file."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvedge.output import json_option, print_json

if TYPE_CHECKING:
    from pvedge_gateway.site import Bus


def _units(context: click.Context, parameter: click.Parameter, text: str) -> range:
    match = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:[-–]\s*([0-9]{1,3})\s*)?", text)
    units = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not units or units[-1] > 255:
        raise click.BadParameter("should be one unit or a rising range within 0 to 255, such as 1-10.")
    return units


@click.command()
@click.option("--host", metavar="HOST", help="A logger, inverter or serial converter on the network.")
@click.option(
    "--tcp-port", type=click.IntRange(1, 65535), metavar="P", help="The host's port.  [default: 502]"
)
@click.option("--port", metavar="PORT", help="An RS-485 adapter, such as /dev/ttyUSB0 or COM3.")
@click.option("--baud", type=click.IntRange(300, 1_000_000), metavar="N", help="Try this baud alone.")
@click.option(
    "--units", default="1-247", show_default=True, metavar="A-B", callback=_units, help="The units to ask."
)
@click.option(
    "--listen",
    type=click.IntRange(0, 3600),
    default=10,
    show_default=True,
    metavar="S",
    help="Seconds to listen for another master first.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0.01, 15),
    metavar="S",
    help="Seconds to wait for each reply.  [default: 1 for the usual units, 0.25 for the others]",
)
@click.option(
    "-o", "--output", default="site.toml", show_default=True, metavar="FILE", help="Where to write."
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@json_option
def command(
    units: range, listen: int, timeout: float | None, output: str, force: bool, as_json: bool, **place: Any
) -> None:
    """Find the devices on one host or serial port, and write a site file for them.

    It only reads, and sends nothing on a line that has another master. Scan in daylight.

    \b
    Example:
      pvedge scan --port /dev/ttyUSB0 -o site.toml
    """
    from pvedge.progress import progress_bar
    from pvedge_gateway.commissioning.channels import plan_channels
    from pvedge_gateway.commissioning.search import describe, search
    from pvedge_gateway.commissioning.site_text import site_text, unrecognised
    from pvedge_runtime.platforms.linux import LinuxBoard
    from pvedge_trainer.errors import PvedgeError
    from pvedge_trainer.files import write_atomically

    bus = _bus(units, **place).model_copy(update={"listen_s": listen})
    if Path(output).is_dir() or not Path(output).resolve().parent.is_dir():
        raise PvedgeError(f"Cannot write {output}. Choose a file in an existing folder.")
    if Path(output).is_file() and not force:
        raise PvedgeError(f"{output} exists. Choose another name with -o, or replace it with --force.")
    with progress_bar("Scanning") as progress:
        findings = search(
            bus, units, LinuxBoard({}, "."), progress, round(1000 * timeout) if timeout else None
        )
    plan, unknown = plan_channels(findings.devices), unrecognised(findings)
    if not plan.channels:
        raise PvedgeError(
            " ".join(
                [
                    f"Nothing on {describe(findings.bus)} gave a value for a site file.",
                    *plan.guesses,
                    *unknown,
                ]
            )
            + " Write one with `pvedge init`, and give it the registers from the device's manual."
        )
    write_atomically(output, site_text(findings, plan), private=True)  # it will hold passwords
    devices = {
        name: {key: getattr(found, key) for key in ("unit", "profile", "label", "serial", "guessed")}
        for name, found in plan.devices.items()
    }
    remarks = {
        "guessed": findings.doubts + plan.guesses,
        "noticed": findings.notes,
        "not_recognised": unknown,
    }
    if as_json:
        print_json(
            {
                "site": output,
                "bus": describe(findings.bus),
                "devices": devices,
                "channels": plan.channels,
                **remarks,
            }
        )
        return
    click.echo(describe(findings.bus))
    for name, device in devices.items():
        click.echo(f"  unit {device['unit']:<4}{name:<13}{device['label']} ({device['profile']})")
    click.echo("Channels")
    for name, text in plan.channels.items():
        click.echo(f"  {name:<14}{text}")
    for heading, lines in remarks.items():
        if lines:
            click.echo("\n  ".join([heading.replace("_", " ").capitalize(), *lines]))
    click.echo(
        f"Wrote {output}. Add the plant's position and timezone, then run `pvedge flash --site {output}`."
    )


def _bus(units: range, **keys: Any) -> "Bus":
    from pvedge_gateway.site import Bus
    from pvedge_gateway.site.settings import validate

    host, port = keys["host"], keys["port"]
    if host and port and port.isdigit():
        raise click.UsageError(f"--port is a serial port. With --host, give --tcp-port {port}.")
    if bool(host) == bool(port):
        raise click.UsageError("Give either --host or --port.")
    if host and ":" in host:
        raise click.UsageError("--host takes a name or an IPv4 address alone. Give its port with --tcp-port.")
    if keys["baud" if host else "tcp_port"]:
        raise click.UsageError("--baud goes with --port, and --tcp-port with --host.")
    if port and not 1 <= units[0] <= units[-1] <= 247:
        raise click.UsageError("A serial line has units 1 to 247.")
    return validate(Bus, {key: value for key, value in keys.items() if value}, "scan")
