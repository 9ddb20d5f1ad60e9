"""`pvedge train`."""

from typing import TYPE_CHECKING

import click

from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, print_json, warn
from pvedge.plant_options import limit_option, mounting_option, sensor_option
from pvedge.progress import progress_bar
from pvedge.train_options import train_options

if TYPE_CHECKING:
    from pvedge_trainer.fitting.training import TrainSettings


@click.command("train")
@click.option(
    "-o", "--output", default="model.json", show_default=True, metavar="FILE", help="The model file."
)
@limit_option
@mounting_option
@sensor_option
@train_options
@log_options
@json_option
def command(log_source: LogSource, settings: "TrainSettings", output: str, as_json: bool) -> None:
    """Fit a model to a plant's log and save it.

    \b
    Examples:
      pvedge train plant.csv -o model.json
      pvedge train plant.csv --adapt -o model.json
      pvedge train plant.csv --target irradiance --lags 4 --horizon 1 -o forecast.json
      pvedge train plant.csv --preset anfis-ga -o model.json
    """
    from pvedge.steps import model_warnings
    from pvedge_trainer.files import refuse_to_overwrite
    from pvedge_trainer.fitting.training import train
    from pvedge_trainer.model.file import save_model
    from pvedge_trainer.model.fis import is_fis
    from pvedge_trainer.report.model_text import model_facts, model_summary

    if is_fis(output):
        raise click.UsageError("A model is saved as JSON: name it model.json. `pvedge export` writes a .fis.")
    refuse_to_overwrite(output, log_source.paths)
    log = log_source.read()
    with progress_bar("Training") as progress:
        model = train(log, settings, progress)
    for message in model_warnings(model):
        warn(message)
    save_model(model, output)
    if as_json:
        print_json({"output": output, **model_facts(model)})
    else:
        click.echo(f"{model_summary(model)}\n\nSaved {output}. `pvedge inspect` shows its rules.")
