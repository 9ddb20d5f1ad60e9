"""`pvedge inspect`."""

import click

from pvedge.output import json_option, print_json


@click.command("inspect")
@click.argument("model_path", metavar="MODEL")
@json_option
def command(model_path: str, as_json: bool) -> None:
    """Show a model's rules in words, its ranges and its origin.

    MODEL is a model.json or a MATLAB .fis file.

    \b
    Example:
      pvedge inspect model.json
    """
    from pvedge_trainer.model.fis import open_model
    from pvedge_trainer.report.model_text import model_description, model_facts

    model = open_model(model_path)
    if as_json:
        print_json(model_facts(model))
    else:
        click.echo(model_description(model))
