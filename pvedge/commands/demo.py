"""`pvedge demo`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvedge.linux_only import require_linux
from pvedge.output import json_option, note, print_json
from pvedge.replay_output import conclude_replay, print_replay

if TYPE_CHECKING:
    from pvedge_hil.demo.run import Demo


@click.command("demo")
@click.option(
    "-o",
    "--output",
    default="pvedge-demo",
    show_default=True,
    metavar="DIR",
    type=Path,
    help="The folder to write into.",
)
@click.option(
    "--fleet", "is_fleet", is_flag=True, help="Simulate many plants instead, and find the faulty ones."
)
@json_option
def command(output: Path, is_fleet: bool, as_json: bool) -> None:
    """Try pvedge on a simulated plant with a faulty inverter.

    It trains a model, compiles it, and replays two weeks through emulated gateways. The plant's log and the
    model stay in a folder, so that you can try the other commands on them.

    \b
    Examples:
      pvedge demo
      pvedge demo --fleet
    """
    if is_fleet:
        _demo_of_a_fleet(output, as_json)
        return
    require_linux("demo")
    from pvedge_hil.demo.plot import demo_png
    from pvedge_hil.demo.run import (
        LOG_FILE,
        MODEL_FILE,
        PLOT_FILE,
        REPLAYED_DAYS,
        SCORERS_FOLDER,
        TRIP,
        run_demo,
    )
    from pvedge_trainer.files import write_atomically
    from pvedge_trainer.report.model_text import model_summary

    demo = run_demo(output, note)
    if demo.replay.passed:
        write_atomically(output / PLOT_FILE, demo_png(demo))
    if as_json:
        errors = {"rmse_w": demo.rmse, "subtraction_rmse_w": demo.subtraction_rmse}
        trip = {"start": TRIP[0], "end": TRIP[1], "lost_kwh": demo.trip_kwh}
        print_json(
            {"simulated": True, "output": str(output), **errors, "trip": trip, **demo.replay.summary()}
        )
    else:
        click.echo(
            f"\nThe plant is simulated, and the gateways are emulated.\n\n{model_summary(demo.model)}\n"
        )
        click.echo(
            f"On the last {REPLAYED_DAYS} days: RMSE {demo.rmse:,.0f} W; "
            f"load minus grid gives {demo.subtraction_rmse:,.0f} W.\n"
        )
        print_replay(demo.replay, "W")
        click.echo(f"\nIn {output}: {PLOT_FILE}, {LOG_FILE}, {MODEL_FILE} and {SCORERS_FOLDER}/")
    conclude_replay(demo.replay)
    if not as_json:
        _print_findings(demo)


def _demo_of_a_fleet(output: Path, as_json: bool) -> None:
    from pvedge.commands.fleet import command as fleet_command
    from pvedge_hil.demo.simulated_fleet import write_fleet

    folder, report = output / "fleet", output / "fleet.html"
    faults = write_fleet(folder)
    note("\n  ".join([f"The plants in {folder} are simulated. pvedge is not told that", *faults]) + "\n")
    fleet_command.main(
        [f"--report={report}", *["--json"] * as_json, "--", str(folder)], standalone_mode=False
    )
    note(f"\nOpen {report} in a browser.")


def _print_findings(demo: "Demo") -> None:
    from pvedge_hil.demo.run import TRIP
    from pvedge_runtime.wording import evidence_text, kind_text

    click.echo(
        f"\nIn the simulation, the west roof's inverter was off from {TRIP[0]} to {TRIP[1]}, "
        f"which cost {demo.trip_kwh:,.0f} kWh.\nThe gateway was not told. It found"
        + (":" if demo.events else " nothing.")
    )
    for event in demo.events:
        what = f"{kind_text(event.kind)} of {event.part or 'the plant'}"
        until = f"to {event.end:%H:%M}" if event.end else "and still open"
        click.echo(
            f"  {what} from {event.start:%Y-%m-%d %H:%M} {until}, raised at {event.raised:%H:%M} "
            f"({evidence_text(event.evidence)}): {event.lost_kwh:,.0f} kWh lost"
        )
