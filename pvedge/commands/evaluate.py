"""`pvedge evaluate`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, note, print_json
from pvedge.progress import progress_bar
from pvedge.train_options import train_options
from pvedge_trainer.errors import PvedgeError

if TYPE_CHECKING:
    from pvedge_trainer.fitting.training import TrainSettings


def _baseline_names(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, ...]:
    from pvedge_trainer.evaluation.lineup import BASELINES

    if text is None:
        return BASELINES
    choice = click.Choice(BASELINES, case_sensitive=False)
    return tuple(choice.convert(name.strip(), param, ctx) for name in text.split(","))


@click.command("evaluate")
@click.option("--report", type=click.Path(path_type=Path), metavar="FILE", help="Write an HTML report.")
@click.option(
    "--save-models",
    "models_folder",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write each learned model as DIR/NAME.json, for `compile`, `replay` and `flash`.",
)
@click.option(
    "--baselines",
    metavar="A,B",
    callback=_baseline_names,
    help="The methods to compare with. Default: all of least_squares, svr, tree, forest, knn, network, "
    "subtraction and pvwatts.",
)
@click.option("--tune", is_flag=True, help="Tune each baseline's hyperparameters. This is slow.")
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="The number of worker processes. Default: one for each CPU core.",
)
@train_options
@log_options
@json_option
def command(
    log_source: LogSource,
    settings: "TrainSettings",
    report: Path | None,
    models_folder: Path | None,
    baselines: tuple[str, ...],
    tune: bool,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Measure a model's accuracy, and compare it with other methods.

    Each model is tested on days that it was not trained on: random days (S1), later days (S2), the last 14
    days (S3), and by five-fold cross-validation (CV). A log of five months or more is also tested in another
    season (SEASON). The training flags apply to the ANFIS, as they do in `train`.

    With --preset, it is compared with the other models of that paper. With --lags, --horizon or --family, it
    is compared with the other families, and a forecast also with persistence. These comparisons test only on
    the last days.

    \b
    Examples:
      pvedge evaluate plant.csv --report report.html
      pvedge evaluate plant.csv --preset ar-anfis
    """
    from pvedge.comparing import compare, idle_choices
    from pvedge_trainer.evaluation.saving import save_models
    from pvedge_trainer.files import refuse_to_overwrite, write_atomically
    from pvedge_trainer.report.evaluation.facts import evaluation_facts
    from pvedge_trainer.report.evaluation.html import evaluation_html
    from pvedge_trainer.report.evaluation.text import evaluation_text

    if objection := idle_choices(settings, baselines, tune):
        raise click.UsageError(objection)
    if report:
        refuse_to_overwrite(report, log_source.paths)
    _require_writable(report, models_folder)
    log = log_source.read()
    with progress_bar("Fitting models") as progress:
        evaluation = compare(log, settings, baselines, tune, jobs, progress)
    if not as_json:
        click.echo(evaluation_text(evaluation))
    if report:
        write_atomically(report, evaluation_html(evaluation))
        note(f"Wrote {report}.")
    saved = save_models(evaluation, models_folder) if models_folder else {}
    if saved:
        note(f"Saved {', '.join(saved.values())}.")
    if as_json:
        print_json({**evaluation_facts(evaluation), "report": report and str(report), "saved_models": saved})


def _require_writable(report: Path | None, models_folder: Path | None) -> None:
    """Before the fits, which take minutes."""
    if report and (os.path.isdir(report) or not os.path.isdir(report.parent)):
        raise PvedgeError(f"Cannot write {report}. Give --report a file in an existing folder.")
    if models_folder and os.path.isfile(models_folder):
        raise PvedgeError(f"{models_folder} is a file. Give --save-models a folder.")
