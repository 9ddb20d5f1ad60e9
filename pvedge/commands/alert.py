"""`pvedge alert`: a test message to each address of a site."""

import click

from pvedge.output import json_option, print_json


@click.command()
@click.option(
    "--site", "site_path", default="site.toml", show_default=True, metavar="FILE", help="The site file."
)
@click.option("--text", default="This is a test of pvedge's alerts", help="The text of the message.")
@click.option("--esp32", is_flag=True, help="Send as an ESP32 does, over plain HTTP.")
@json_option
def command(site_path: str, text: str, esp32: bool, as_json: bool) -> None:
    """Send a test alert, for example to your phone.

    It sends one message to each address under [outputs.alerts] in the site file, and one heartbeat. They are
    sent from this machine, so run it on the network that the gateway will use.

    \b
    Example:
      pvedge alert --site site.toml
    """
    from pvedge_gateway.site import load_site
    from pvedge_gateway.site.outputs.trial_message import send_trial

    site = load_site(site_path)
    alerts = site.outputs.alerts
    if not (alerts and alerts.enabled):
        raise click.ClickException(
            f'{site_path} has no alerts turned on. Add [outputs.alerts] with urls = ["ntfy://HOST/TOPIC"].'
        )
    results = []
    for address, failure in send_trial(alerts, site.plant.name, text, esp32):
        results.append({"address": address, "failure": failure})
        if not as_json:
            click.echo(f"{address}: {failure or 'sent'}")
    failed = sum(result["failure"] is not None for result in results)
    if as_json:
        print_json({"passed": not failed, "addresses": results})
    if failed:
        raise click.ClickException(f"{failed} of {len(results)} addresses did not take the message.")
