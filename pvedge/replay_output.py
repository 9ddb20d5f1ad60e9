"""The result of a replay as `replay` and `demo` print it."""

from typing import TYPE_CHECKING

import click

from pvedge.output import note
from pvedge_trainer.phrases import count

if TYPE_CHECKING:
    from pvedge_hil.replay.replayer import DeviceReplay
    from pvedge_hil.replay.run import Replay

_SHOWN = 5


def print_replay(result: "Replay", unit: str) -> None:
    for name, device in result.summary()["devices"].items():
        error = f"{device['max_error_w']:.3g} {unit}".strip()
        distance = f"; at most {error} from the float model" * bool(result.tolerance and device["scored"])
        click.echo(
            f"{name} ({device['description']}): {device['rows']} rows, {device['scored']} scored, "
            f"{device['lost']} lost, {device['mismatches']} mismatches{distance}"
        )
        if device["forecasts"]:
            error = f"{device['max_forecast_error']:.3g}"
            click.echo(f"  {device['forecasts']} forecasts, at most {error} from the float model")
        for event in device["events"]:
            until = f"to {event['end']}" if event["end"] else "and still open"
            lost = f", {event['lost_kwh']:,.1f} kWh lost" * bool(event["lost_kwh"])
            part = f" of {event['part']}" if event.get("part") else ""
            click.echo(f"  {event['kind']}{part} from {event['start']} {until}{lost}")
    if result.passed:
        tolerance = f"{result.tolerance:.4g} {unit}".strip()
        click.echo(f"Passed. The tolerance is {tolerance}." if result.tolerance else "Passed.")


def conclude_replay(result: "Replay") -> None:
    """Names the devices that were skipped, and fails the command if one that ran was wrong."""
    for name, remedy in result.skipped.items():
        note(f"Skipped {name}. {remedy}")
    for text in result.notes:
        note(text)
    if result.passed:
        return
    lines = ["The replay failed."]
    if unserved := next(iter(result.devices.values())).comparison.unserved:
        lines += map(str, unserved[:_SHOWN])
        lines.append(
            f"The registers cannot hold the log's values in {count(len(unserved), 'row')}. "
            "Check the log's units with `pvedge check`, and the type and scale of the site's points."
        )
    for name, device in result.devices.items():
        lines += _failures(name, device)
    raise click.ClickException("\n".join(lines))


def _failures(name: str, device: "DeviceReplay") -> list[str]:
    found = device.comparison
    lines = [f"{name}: {mismatch}" for mismatch in found.mismatches[:_SHOWN]]
    lines += [f"{name}: row {row} was lost" for row in found.lost_rows[:_SHOWN]]
    if not (found.scored or found.unserved or lines):
        lines.append(
            f"{name}: no row was scored, so nothing was shown. Replay a longer log, with fewer gaps."
        )
    if lines:
        lines += [f"{name} said: {message}" for message in device.transcript.messages[:_SHOWN]]
    return lines
