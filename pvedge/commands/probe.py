"""`pvedge probe`: each point, read once."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from pvedge.output import json_option, print_json, warn

if TYPE_CHECKING:
    from pvedge_gateway.commissioning.probe import ProbeReport


@click.command()
@click.option(
    "--site", "site_path", default="site.toml", show_default=True, metavar="FILE", help="The site file."
)
@click.option("--model", "model_path", metavar="FILE", help="Also check that the readings suit this model.")
@json_option
def command(site_path: str, model_path: str | None, as_json: bool) -> None:
    """Check the site file by reading each device once.

    It shows each value, raw and decoded, and says what looks wrong. It only reads, and it sends nothing on
    an RS-485 bus that has another Modbus master. It also tries to log in at the MQTT broker.

    \b
    Example:
      pvedge probe --site site.toml
    """
    from pvedge_gateway.commissioning.probe import probe
    from pvedge_gateway.site import load_site
    from pvedge_runtime.platforms.linux import LinuxBoard
    from pvedge_trainer.model.file import load_model

    site = load_site(site_path)
    report = probe(site, LinuxBoard({}, "."), load_model(model_path) if model_path else None)
    if as_json:
        print_json({"passed": not report.problems, **asdict(report)})
    else:
        _print(report)
    for warning in report.warnings:
        warn(warning)
    if report.problems:
        raise click.ClickException("\n".join(["The site is not ready.", *report.problems]))


def _quantity(value: float | None, unit: str) -> str:
    return "missing" if value is None else f"{value:.9g} {unit}".strip()


def _print(report: "ProbeReport") -> None:
    for name, device in report.devices.items():
        click.echo(
            name
            + f", unit {device.unit}" * (device.unit is not None)
            + (f": {device.problem}" if device.problem else "")
        )
        for point_name, point in device.points.items():
            if point.address is None and not (point.instances or point.path):  # a SunSpec model that it lacks
                continue
            place = "" if point.address is None else f"FC{point.function} {point.address}"
            raw = " ".join(f"{word:04X}" for word in point.raw[:4]) + " …" * (len(point.raw) > 4)
            source = f"{point.path} " if point.path else f"{place:<11}{raw}"
            columns = f"{point_name:<22}{source:<33}{_quantity(point.value, point.unit):<16}"
            click.echo(f"  {columns} {point.problem or 'asleep' * point.asleep}".rstrip())
            for cause in (*point.likely_causes, *point.instances):
                click.echo(f"      {cause}")
    if report.broker:
        click.echo(f"broker {report.broker} accepts the login")
    click.echo("channels")
    for name, channel in report.channels.items():
        click.echo(f"  {name:<21} {_quantity(**channel)}")
