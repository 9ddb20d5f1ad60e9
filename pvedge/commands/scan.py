"""`pvedge scan`: from one host, serial port or web server to a site file."""

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvedge.output import json_option, print_json

if TYPE_CHECKING:
    from pvedge_gateway.commissioning.channels import Plan
    from pvedge_gateway.site import Bus

_SECRET_VARIABLE = "PVEDGE_TOKEN"  # a flag would show it in the shell's history and the list of processes
_HTTP_TIMEOUT_MS = 10_000


def _entities(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[str, str]]:
    pairs = [text.partition("=")[::2] for text in texts]
    if not all(map(all, pairs)):
        raise click.BadParameter("should look like pv_power=sensor.roof_power.")
    return pairs


def _units(context: click.Context, parameter: click.Parameter, text: str) -> range:
    match = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:[-–]\s*([0-9]{1,3})\s*)?", text)
    units = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not units or units[-1] > 255:
        raise click.BadParameter("should be one unit or a rising range within 0 to 255, such as 1-10.")
    return units


@click.command()
@click.option(
    "--host", metavar="HOST", help="The IP address or name of a logger, inverter or serial converter."
)
@click.option(
    "--tcp-port", type=click.IntRange(1, 65535), metavar="P", help="The host's port.  [default: 502]"
)
@click.option(
    "--framing",
    type=click.Choice(["tcp", "rtu", "solarman", "goodwe"]),
    help="The host's protocol. solarman and goodwe are for Wi-Fi sticks.  [default: try tcp and rtu]",
)
@click.option(
    "--logger-serial",
    type=int,
    metavar="N",
    help="The serial number on a Solarman stick. Give it if the stick does not answer.",
)
@click.option(
    "--url", metavar="URL", help="The web address of OpenDTU, Home Assistant, evcc, a Fronius or a Shelly."
)
@click.option(
    "--username",
    metavar="NAME",
    help=f"The user name for --url. pvedge asks for a password or token, or reads ${_SECRET_VARIABLE}.",
)
@click.option(
    "--entity",
    "entities",
    multiple=True,
    metavar="CHANNEL=ENTITY",
    callback=_entities,
    help="An entity of Home Assistant, and what it measures. Repeat it for each.",
)
@click.option("--port", metavar="PORT", help="An RS-485 adapter, such as /dev/ttyUSB0 or COM3.")
@click.option("--baud", type=click.IntRange(300, 1_000_000), metavar="N", help="Try only this baud rate.")
@click.option(
    "--units",
    default="1-247",
    show_default=True,
    metavar="A-B",
    callback=_units,
    help="The Modbus addresses (slave IDs) to try.",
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
    help="Seconds to wait for each reply.  [default: 0.25 to 1, and more on a slow line]",
)
@click.option(
    "-o", "--output", default="site.toml", show_default=True, metavar="FILE", help="The file to write."
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@json_option
def command(
    units: range,
    entities: list[tuple[str, str]],
    listen: int,
    timeout: float | None,
    output: str,
    force: bool,
    as_json: bool,
    **place: Any,
) -> None:
    """Find the inverters and meters, and write a site file.

    Give one of --host, --port and --url. Scan in daylight. It only reads, and it sends nothing on an RS-485
    bus that has another Modbus master.

    \b
    Examples:
      pvedge scan --port /dev/ttyUSB0 -o site.toml
      pvedge scan --host STICK --framing solarman
      pvedge scan --url http://OPENDTU
    """
    from pvedge.progress import progress_bar
    from pvedge_gateway.commissioning.channels import plan_channels
    from pvedge_gateway.commissioning.search import Findings, describe, search
    from pvedge_gateway.commissioning.site_text import site_text, unrecognised
    from pvedge_runtime.platforms.linux import LinuxBoard
    from pvedge_trainer.errors import PvedgeError
    from pvedge_trainer.files import write_atomically

    if entities and not place["url"]:
        raise click.UsageError("--entity goes with --url, the address of Home Assistant.")
    bus, timeout_ms = _bus(units, **place), round(1000 * timeout) if timeout else None
    if Path(output).is_dir() or not Path(output).resolve().parent.is_dir():
        raise PvedgeError(f"Cannot write {output}. Choose a file in an existing folder.")
    if Path(output).is_file() and not force:
        raise PvedgeError(f"{output} exists. Choose another name with -o, or replace it with --force.")
    if bus.url:
        bus, plan = _scan_web_server(bus, entities, timeout_ms or _HTTP_TIMEOUT_MS)
        findings = Findings(bus)
    else:
        with progress_bar("Scanning") as progress:
            bus = bus.model_copy(update={"listen_s": listen})
            findings = search(bus, units, LinuxBoard({}, "."), progress, timeout_ms)
        plan = plan_channels(findings.devices)
    unknown = unrecognised(findings)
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
        unit = f"unit {device['unit']:<4}" * bus.is_modbus
        click.echo(f"  {unit}{name:<12} {device['label']} ({device['profile']})")
    click.echo("Channels")
    for name, text in plan.channels.items():
        click.echo(f"  {name:<14}{text}")
    for heading, lines in remarks.items():
        if lines:
            click.echo("\n  ".join([heading.replace("_", " ").capitalize(), *lines]))
    click.echo(
        f"Wrote {output}. Add the plant's position and timezone, then run `pvedge flash --site {output}`."
    )


def _scan_web_server(bus: "Bus", entities: list[tuple[str, str]], timeout_ms: int) -> tuple["Bus", "Plan"]:
    """Asks for a token or a password only if the server wants one."""
    from pvedge_gateway.commissioning.web_servers import LoginError, plan_web_server
    from pvedge_gateway.site import Bus
    from pvedge_gateway.site.settings import validate
    from pvedge_trainer.errors import PvedgeError

    key, secret = "password" if bus.username else "token", os.environ.get(_SECRET_VARIABLE, "").strip()
    while True:
        if secret:
            bus = validate(Bus, {**bus.model_dump(exclude_unset=True), key: secret}, "scan")
        try:
            return bus, plan_web_server(bus, entities, timeout_ms)
        except LoginError as error:
            if secret or not sys.stdin.isatty():
                raise PvedgeError(
                    f"{error} Give the right {key} when asked in a terminal, or in ${_SECRET_VARIABLE}."
                    + " If it has a user and a password, add --username." * (not bus.username)
                ) from error
            secret = click.prompt(f"The {key} for {bus.url}", hide_input=True, err=True).strip()


def _bus(units: range, **keys: Any) -> "Bus":
    from pvedge_gateway.site import Bus
    from pvedge_gateway.site.settings import validate

    host, port = keys["host"], keys["port"]
    if host and port and port.isdigit():
        raise click.UsageError(f"--port is a serial port. With --host, give --tcp-port {port}.")
    if sum(map(bool, (host, port, keys["url"]))) != 1:
        raise click.UsageError("Give either --host or --port, or else --url.")
    if host and "://" in host:
        raise click.UsageError(f"For a web server, give --url {host}.")
    if host and ":" in host:
        raise click.UsageError("--host takes a name or an IPv4 address alone. Give its port with --tcp-port.")
    if (keys["baud"] and not port) or (keys["tcp_port"] and not host):
        raise click.UsageError("--baud goes with --port, and --tcp-port with --host.")
    if port and not 1 <= units[0] <= units[-1] <= 247:
        raise click.UsageError("A serial line has units 1 to 247.")
    return validate(Bus, {key: value for key, value in keys.items() if value}, "scan")
