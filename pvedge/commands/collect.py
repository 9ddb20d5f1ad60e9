"""`pvedge collect`."""

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import click

from pvedge.output import json_option, note, print_json

_PASSWORD_VARIABLE = "PVEDGE_MQTT_PASSWORD"
_PORT, _TLS_PORT = 1883, 8883


@click.command("collect")
@click.option("--host", required=True, metavar="BROKER", help="The MQTT broker that the gateways publish to.")
@click.option("-o", "--output", required=True, metavar="FOLDER", type=Path, help="The folder for the logs.")
@click.option(
    "--port", type=click.IntRange(1, 65535), metavar="PORT", help="Default: 1883, or 8883 with TLS."
)
@click.option(
    "--topic",
    default="pvedge/+",
    show_default=True,
    help="The gateways' MQTT topic. + stands for each gateway's name.",
)
@click.option("--username", metavar="NAME", help="The user to log in as.")
@click.option(
    "--password-file",
    type=click.File(encoding="utf-8", errors="replace"),
    metavar="FILE",
    help=f"A file with the password. Default: the environment variable {_PASSWORD_VARIABLE}.",
)
@click.option("--tls", is_flag=True, help="Encrypt, and verify the broker's certificate and name.")
@click.option(
    "--ca-file", metavar="FILE", help="Verify the broker with this CA certificate. It implies --tls."
)
@json_option
def command(
    host: str,
    output: Path,
    port: int | None,
    topic: str,
    username: str | None,
    password_file: TextIO | None,
    tls: bool,
    ca_file: str | None,
    as_json: bool,
) -> None:
    """Collect many gateways' logs over MQTT, for `pvedge fleet`.

    It runs until you stop it. While it is stopped, the broker keeps the messages for the next start.

    \b
    Example:
      pvedge collect --host BROKER --tls --username office --password-file secret -o customers
    """
    from pvedge_gateway.fleet.collector import Broker, Collector
    from pvedge_trainer.phrases import count

    if password_file and not username:
        raise click.UsageError("--password-file needs --username.")
    password = password_file.read().rstrip("\r\n") if password_file else os.environ.get(_PASSWORD_VARIABLE)
    tls = tls or ca_file is not None
    broker = Broker(host, port or (_TLS_PORT if tls else _PORT), username, password, tls, ca_file)
    collector = Collector(broker, topic, output, note)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        collector.run()
    signal.signal(signal.SIGTERM, previous)
    if as_json:
        print_json({"intervals": collector.intervals})
    else:
        click.echo(f"Wrote {count(collector.intervals, 'interval')}.")
