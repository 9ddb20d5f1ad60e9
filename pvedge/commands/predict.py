"""`pvedge predict`."""

import click

from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, print_json, warn
from pvedge_codegen.scoring.scorers import LOG_CHOICES, SCORERS


@click.command("predict")
@click.argument("model_path", metavar="MODEL")
@log_options
@click.option("-o", "--output", metavar="FILE", required=True, help="The CSV file to write.")
@click.option(
    "--scorer",
    type=click.Choice(LOG_CHOICES),
    default="float",
    show_default=True,
    help="The code that computes the estimate.",
)
@json_option
def command(model_path: str, log_source: LogSource, output: str, scorer: str, as_json: bool) -> None:
    """Run a model over a log, and write the estimates as CSV.

    There is a row for each row of the log. The estimate is blank where an input is missing, and `clamped`
    is 1 where an input or the estimate was beyond the model's limits. With a forecaster, the estimate is
    the forecast for the row's time. A model that adapts begins at its trained rules, and learns from each
    day of the log once that day is over.

    \b
    Example:
      pvedge predict model.json june.csv -o estimates.csv
    """
    from pvedge.steps import estimates_table
    from pvedge_trainer.files import refuse_to_overwrite, write_atomically
    from pvedge_trainer.fitting.skill import skill_text, table_skills
    from pvedge_trainer.model.fis import open_model
    from pvedge_trainer.model.past import FORECAST

    refuse_to_overwrite(output, [model_path, *log_source.paths])
    model = open_model(model_path)
    log = log_source.read(model)
    table = estimates_table(model, log, scorer)
    skill = table_skills(model.past, table) if model.past else {}
    table.index = log.iso_index(" ")
    write_atomically(output, table.to_csv(float_format="%.10g"))

    scored, clamped = int(table["estimate"].count()), int(table["clamped"].sum())
    residuals = (table["estimate"] - table["measured"]).dropna()
    rmse = float((residuals**2).mean() ** 0.5) if len(residuals) else None
    if model.adapts and scorer in SCORERS and not SCORERS[scorer].is_integer:
        warn(f"The scorer {scorer} keeps the trained rules. For them to learn, use float, c or python.")
    elif model.adapts and model.main.target.name not in log.frame:
        warn(f"The log has no {model.main.target.name} to learn from, so the trained rules were used.")
    if clamped:
        warn(f"{clamped:,} rows were beyond the model's limits and were clamped; see the column `clamped`.")
    if as_json:
        facts = {"rows": len(table), "scored": scored, "clamped": clamped, "rmse": rmse}
        print_json({**facts, "skill": skill} if model.past else facts)
        return
    click.echo(f"Wrote {output}: {scored:,} of {len(table):,} rows scored.")
    if rmse is not None:
        target = model.estimators.get(FORECAST, model.main).target
        click.echo(f"RMSE against the measured {target.name}: {rmse:,.6g} {target.unit}")
    if skill:
        click.echo(f"Skill: {skill_text(skill)}")
