"""The result of a replay as `replay` and `demo` print it."""

from typing import TYPE_CHECKING

import click

from pvedge.output import note

if TYPE_CHECKING:
    from pvedge_hil.replay.run import Replay

_SHOWN = 5


def print_replay(result: "Replay", unit: str) -> None:
    for name, device in result.summary()["devices"].items():
        error = f"{device['max_error_w']:.3g} {unit}".strip()
        click.echo(
            f"{name} ({device['description']}): {device['rows']} rows, {device['scored']} scored, "
            f"{device['lost']} lost, {device['mismatches']} mismatches; at most {error} from the float model"
        )
        if device["forecasts"]:
            error = f"{device['max_forecast_error']:.3g}"
            click.echo(f"  {device['forecasts']} forecasts, at most {error} from the float model")
        for event in device["events"]:
            until = f"to {event['end']}" if event["end"] else "and still open"
            lost = f", {event['lost_kwh']:,.1f} kWh lost" * bool(event["lost_kwh"])
            click.echo(f"  {event['kind']} from {event['start']} {until}{lost}")
    if result.passed:
        click.echo(f"Passed. The tolerance is {result.tolerance:.4g} {unit}".strip() + ".")


def conclude_replay(result: "Replay") -> None:
    """Names the devices that were skipped, and fails the command if one that ran was wrong."""
    for name, remedy in result.skipped.items():
        note(f"Skipped {name}. {remedy}")
    if result.passed:
        return
    lines = ["The replay failed."]
    for name, device in result.devices.items():
        lines += [f"{name}: {mismatch}" for mismatch in device.comparison.mismatches[:_SHOWN]]
        lines += [f"{name}: row {row} was lost" for row in device.comparison.lost_rows[:_SHOWN]]
        if not device.passed:
            lines += [f"{name} said: {message}" for message in device.transcript.messages[:_SHOWN]]
    raise click.ClickException("\n".join(lines))
