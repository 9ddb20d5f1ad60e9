"""`pvedge demo`."""

from pathlib import Path

import click

from pvedge.linux_only import require_linux
from pvedge.output import json_option, note, print_json
from pvedge.replay_output import conclude_replay, print_replay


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
@json_option
def command(output: Path, as_json: bool) -> None:
    """Train, compile and replay on a built-in simulated plant.

    It leaves the plant's log and the model in a folder, to try the other commands with.

    \b
    Example:
      pvedge demo
    """
    require_linux("demo")
    from pvedge_hil.demo.plot import demo_png
    from pvedge_hil.demo.run import LOG_FILE, MODEL_FILE, PLOT_FILE, REPLAYED_DAYS, SCORERS_FOLDER, run_demo
    from pvedge_trainer.files import write_atomically
    from pvedge_trainer.report.model_text import model_summary

    demo = run_demo(output, note)
    if demo.replay.passed:
        write_atomically(output / PLOT_FILE, demo_png(demo))
    if as_json:
        errors = {"rmse_w": demo.rmse, "subtraction_rmse_w": demo.subtraction_rmse}
        print_json({"simulated": True, "output": str(output), **errors, **demo.replay.summary()})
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
