"""The flags with which `flash`, `pull` and `status` name a device."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from typing import Any

import click

from pvedge.output import note

_OPTIONS = (
    click.option(
        "--port", metavar="PORT", help="The USB serial port of an ESP32, such as /dev/ttyUSB0 or COM3."
    ),
    click.option("--ssh", metavar="[USER@]HOST", help="A Raspberry Pi or another Linux machine, over ssh."),
    click.option("--here", is_flag=True, help="This Linux machine, with the gateway as a service."),
    click.option(
        "--dir",
        "directory",
        metavar="DIR",
        help="The gateway's folder. Alone, it names a folder on this machine.  [default with --ssh or "
        "--here: /opt/pvedge]",
    ),
    click.option("--ssh-config", metavar="FILE", help="An ssh configuration to use instead of your own."),
    click.option("--python", metavar="PATH", help="The Python to run on Linux.  [default on a Pi: python3]"),
)


@dataclass(frozen=True)
class Place:
    port: str | None
    ssh: str | None
    directory: str | None
    ssh_config: str | None
    python: str | None
    here: bool = False

    def check(self) -> None:
        if "" in (self.port, self.ssh, self.directory):
            raise click.UsageError("--port, --ssh and --dir cannot be empty.")
        if not (self.port or self.ssh or self.here or self.directory):
            raise click.UsageError(
                "Name the gateway with --port (ESP32), --ssh (Pi), --here (this machine) or --dir (a folder)."
            )
        if self.here and (self.port or self.ssh):
            raise click.UsageError("--here is this machine, and does not go with --port or --ssh.")
        if self.port and (self.ssh or self.directory or self.python):
            raise click.UsageError("--port is for an ESP32, and does not go with --ssh, --dir or --python.")
        if self.ssh_config and not self.ssh:
            raise click.UsageError("--ssh-config goes with --ssh.")

    def open(self) -> AbstractContextManager[Any]:
        if self.port:
            from pvedge_gateway.flash.esp32 import open_esp32

            note(f"Stopping the board at {self.port}. It will be restarted.")
            return open_esp32(self.port, note)
        from pvedge_gateway.flash.linux import open_linux, system_python

        python = self.python or (system_python() if self.here else None)
        return open_linux(self.ssh, self.directory, note, python, self.ssh_config)


def target_options(command: Callable[..., None]) -> Callable[..., None]:
    """Hands the command one argument, `place`."""

    @functools.wraps(command)
    def with_place(**options: Any) -> None:
        place = Place(**{field.name: options.pop(field.name) for field in fields(Place)})
        place.check()
        command(place=place, **options)

    for option in reversed(_OPTIONS):
        with_place = option(with_place)
    return with_place
