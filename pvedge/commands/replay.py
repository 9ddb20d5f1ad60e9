"""`pvedge replay`: a hardware-in-the-loop run."""

from typing import TYPE_CHECKING

import click

from pvedge.linux_only import require_linux
from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, print_json, warn
from pvedge.progress import progress_bar
from pvedge.replay_output import conclude_replay, print_replay
from pvedge.scorer_option import scorer_option

if TYPE_CHECKING:
    from pvedge_gateway.site import Site
    from pvedge_hil.replay.run import Replay
    from pvedge_trainer.logs import Log
    from pvedge_trainer.model import Model


@click.command()
@click.argument("model_path", metavar="MODEL")
@log_options
@click.option(
    "--device",
    "devices",
    multiple=True,
    metavar="NAME",
    help="The device to test: pi, esp32, an emulated CPU (armv6, aarch64, rv32imc, cortex-m0, xtensa), "
    "or the path of a serial adapter that is wired to a real board. You can repeat this flag.  "
    "[default: pi and esp32, where available]",
)
@scorer_option(
    "The code that computes the estimate on the device pi.  [default: c; onnx if the model is not an ANFIS]"
)
@click.option("--site", "site_path", metavar="FILE", help="Use the devices and registers of this site file.")
@click.option("--console", metavar="PORT", help="The serial port on which a real board prints its records.")
@json_option
def command(
    model_path: str,
    log_source: LogSource,
    devices: tuple[str, ...],
    scorer: str | None,
    site_path: str | None,
    console: str | None,
    as_json: bool,
) -> None:
    """Test a model on emulated gateways, by replaying a log.

    An emulated logger serves the log's rows over Modbus RTU. Each gateway's estimates must agree with the
    model, and must equal the integer reference bit for bit. Its events must equal those of `pvedge monitor`.
    The exit status is 1 if any row is wrong or lost.

    \b
    Example:
      pvedge replay model.json plant.csv --device esp32
    """
    require_linux("replay")
    from pvedge_gateway.site import load_site
    from pvedge_trainer.model.file import load_model

    is_real = bool(console) or any("/" in name for name in devices)
    if is_real and not (len(devices) == 1 and "/" in devices[0] and console and site_path):
        raise click.UsageError("A real board needs one --device PORT, --console PORT and its --site.")
    model = load_model(model_path)
    site = load_site(site_path) if site_path else None
    log = log_source.read(model)
    if log.interval_s != model.interval_s:
        warn(f"The log has a row every {log.interval_s} s. Each fills one {model.interval_s} s interval.")
    result = _replay(model, log, devices, scorer, site, console)
    if (
        result.passed
        and model.past
        and not any(device.comparison.forecasts for device in result.devices.values())
    ):
        warn("No forecast was made, so none was checked. Replay a log with more rows and no gaps.")
    if as_json:
        print_json(result.summary())
    else:
        print_replay(result, model.main.target.unit if model.estimators else "")
    conclude_replay(result)


def _replay(
    model: "Model",
    log: "Log",
    devices: tuple[str, ...],
    scorer: str | None,
    site: "Site | None",
    console: str | None,
) -> "Replay":
    from pvedge_hil.replay.real_board import replay_on_board
    from pvedge_hil.replay.run import replay

    with progress_bar("Building") as advance:

        def progress(name: str, row: int) -> None:
            advance(row, len(log.frame), name)

        if console and site:
            return replay_on_board(model, log, site, devices[0], console, progress)
        return replay(model, log, devices, scorer=scorer, site=site, progress=progress)
