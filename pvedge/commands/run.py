"""`pvedge run`: the gateway, on this machine."""

import json
import os
import sys

import click

from pvedge.output import json_option, note, print_json
from pvedge.scorer_option import scorer_option


@click.command()
@click.argument("model_path", metavar="[MODEL]", required=False)
@click.option(
    "--site", "site_path", default="site.toml", show_default=True, metavar="FILE", help="The site file."
)
@scorer_option("The code that computes the estimate.  [default: the fastest that works here]")
@click.option(
    "--polls", type=click.IntRange(min=1), help="Stop after this many polls.  [default: 1 with --json]"
)
@json_option
def command(
    model_path: str | None, site_path: str, scorer: str | None, polls: int | None, as_json: bool
) -> None:
    """Run the gateway in this terminal, until you press Ctrl-C.

    It prints each record as a line of JSON. MODEL is optional: without it, the gateway still records the
    plant and finds faults, but gives no estimate.

    \b
    Example:
      pvedge run model.json --site site.toml
    """
    if sys.platform == "win32":
        raise click.ClickException("`run` needs Linux. From here, use `pvedge flash` with a Pi or an ESP32.")

    from pvedge_gateway.bundle.local_run import run_here
    from pvedge_gateway.site import load_site
    from pvedge_trainer.model import Model
    from pvedge_trainer.model.file import load_model

    model, site = load_model(model_path) if model_path else Model.untrained(), load_site(site_path)
    state = os.path.abspath(os.environ.get("STATE_DIRECTORY", "."))
    note(f"The gateway keeps its log and what it learns in {state}. STATE_DIRECTORY names another folder.")
    if as_json:
        lines: list[str] = []
        run_here(model, site, scorer, polls or 1, lines.append)
        print_json({"records": [json.loads(line) for line in lines]})
    else:
        run_here(model, site, scorer, polls, click.echo)
