"""`pvedge export`."""

import click

from pvedge.output import json_option, print_json, warn


@click.command("export")
@click.argument("model_path", metavar="MODEL")
@click.option("-o", "--output", required=True, metavar="FILE.fis", help="The file to write.")
@click.option("--estimator", "name", metavar="NAME", help="The estimator to export. Default: the main one.")
@json_option
def command(model_path: str, output: str, name: str | None, as_json: bool) -> None:
    """Write a model as a MATLAB Sugeno .fis file.

    \b
    Example:
      pvedge export model.json -o plant.fis
    """
    from pvedge_trainer.files import refuse_to_overwrite, write_atomically
    from pvedge_trainer.model.fis import fis_text, is_fis, open_model

    if not is_fis(output):
        raise click.BadParameter("the name must end in .fis.", param_hint="--output")
    refuse_to_overwrite(output, [model_path])
    model = open_model(model_path)
    name = name or model.main_name
    write_atomically(output, fis_text(model, name))
    estimator = model.estimators[name]
    rules, (low, high) = len(estimator.fuzzy.rules), estimator.target.limits
    if "physics" in estimator.training:  # in the dark, its rules aim below the lower limit
        warn(f"A .fis file holds no limits. Clamp its output to between {low:.6g} and {high:.6g}.")
    if estimator.adapts:
        warn("A .fis file holds the trained rules, and does not go on learning.")
    if as_json:
        print_json({"output": output, "estimator": name, "rules": rules})
    else:
        click.echo(f"Saved {output}: the {rules} rules of {name}.")
