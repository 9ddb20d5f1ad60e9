"""`pvedge soak`: days of a simulated plant on a real ESP32."""

from dataclasses import asdict

import click

from pvedge.output import json_option, note, print_json


@click.command()
@click.argument("model_path", metavar="[MODEL]", required=False)
@click.option(
    "--site", "site_path", default="site.toml", show_default=True, metavar="FILE", help="The site file."
)
@click.option("--port", required=True, metavar="PORT", help="The board's USB serial port.")
@click.option(
    "--address", required=True, metavar="HOST", help="This computer's address on the site's Wi-Fi network."
)
@click.option(
    "--days", type=click.IntRange(1, 60), default=2, show_default=True, help="The whole days to play."
)
@json_option
def command(
    model_path: str | None, site_path: str, port: str, address: str, days: int, as_json: bool
) -> None:
    """Test an ESP32 with days of a simulated plant, played quickly.

    It flashes an empty board, and acts as the site's devices, broker and alert service. Each day has an
    outage, six hours without the broker, and one planned restart. It reports the lowest free memory, the
    slowest interval and every other restart, and then empties the board. The exit status is 1 if it fails.

    \b
    Example:
      pvedge soak model.json --site site.toml --port /dev/ttyUSB0 --address HOST
    """
    from pvedge_gateway.site import load_site
    from pvedge_hil.soak.run import soak
    from pvedge_trainer.model import Model
    from pvedge_trainer.model.file import load_model

    model = load_model(model_path) if model_path else Model.untrained()
    report = soak(model, load_site(site_path), port, address, days, note)
    if as_json:
        print_json({**asdict(report), "failures": report.failures})
    else:
        click.echo(report.describe())
    if report.failures:
        raise SystemExit(1)
