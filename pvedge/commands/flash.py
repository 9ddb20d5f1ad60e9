"""`pvedge flash`: put a gateway on an ESP32, a Raspberry Pi or in a folder."""

import shlex
import sys
from typing import Any

import click

from pvedge.output import json_option, note, print_json, warn
from pvedge.scorer_option import scorer_option
from pvedge.target_options import Place, target_options


@click.command()
@click.argument("model_path", metavar="[MODEL]", required=False)
@click.option(
    "--site", "site_path", default="site.toml", show_default=True, metavar="FILE", help="The site file."
)
@target_options
@scorer_option(
    "The code that computes the estimate on Linux.  [default: c; python if there is no compiler; "
    "onnx if the model is not an ANFIS]"
)
@click.option("--no-service", is_flag=True, help="Install only the files, and no systemd service.")
@click.option("--rollback", is_flag=True, help="Go back to the previous version. It takes no MODEL.")
@json_option
def command(
    model_path: str | None,
    site_path: str,
    place: Place,
    scorer: str | None,
    no_service: bool,
    rollback: bool,
    as_json: bool,
) -> None:
    """Install the gateway on a Raspberry Pi, Linux or an ESP32.

    The new version is tested on the device before it replaces the old one, which stays for --rollback. The
    log and all that was learnt are kept. MODEL is optional: without it, the gateway still records the plant
    and finds faults, but gives no estimate.

    \b
    Examples:
      pvedge flash --site site.toml --port /dev/ttyUSB0
      pvedge flash model.json --site site.toml --ssh pi@HOST
      pvedge flash --here
      pvedge flash --rollback --ssh pi@HOST
    """
    if rollback and (model_path or scorer):
        raise click.UsageError("--rollback goes back to what is on the device. Leave out MODEL and --scorer.")
    if place.port and (scorer not in (None, "python") or no_service):
        raise click.UsageError("An ESP32 has the python scorer only, and no service.")

    from pvedge_gateway.flash import steps
    from pvedge_gateway.flash.summary import describe, summary

    inputs = None if rollback else _read(model_path, site_path, place)
    with place.open() as target:
        if (place.ssh or place.here) and not no_service:
            target.use_systemd(lambda: _ask_password(place))
        outcome = steps.flash(target, *inputs, scorer, note) if inputs else steps.roll_back(target, note)
    if not target.starts_gateway:
        note(f"To start the gateway: {shlex.join([target.python, target.root + '/main.py'])}")
    if as_json:
        result = {"changed": outcome.changed, "vectors": outcome.vectors, "warnings": outcome.warnings}
        print_json({**summary(outcome.status), **result})
    else:
        done = "Rolled back" if rollback else "Flashed" if outcome.changed else "Nothing new for"
        passed = f"{outcome.vectors} test vectors" if outcome.vectors else "Its self-test"
        click.echo(f"{done} {target.name}. {passed} passed there.")
        click.echo(describe(outcome.status))
    for warning in outcome.warnings:
        warn(warning)


def _read(model_path: str | None, site_path: str, place: Place) -> tuple[Any, Any]:
    from pvedge_codegen.fixed_point.compiler import compile_model
    from pvedge_gateway.site import load_site
    from pvedge_trainer.model import Model
    from pvedge_trainer.model.file import load_model

    model, site = load_model(model_path) if model_path else Model.untrained(), load_site(site_path)
    if not model_path:
        note("With no MODEL, the gateway records and its monitor learns the plant. It estimates nothing.")
    compiled = compile_model(model)
    if place.port:
        from pvedge_gateway.flash.esp32 import check_fit

        check_fit(compiled, site)
    return compiled, site


def _ask_password(place: Place) -> str:
    if not sys.stdin.isatty():
        return ""
    return click.prompt(f"Password for sudo on {place.ssh or 'this machine'}", hide_input=True, err=True)
