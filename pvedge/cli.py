"""The `pvedge` command: finds its subcommands and turns expected failures into one message."""

import importlib
import io
import pkgutil
import sys
from typing import Any

import click

from pvedge import commands
from pvedge_trainer.errors import PvedgeError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except PvedgeError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pvedge")
def main() -> None:
    """Estimate a PV plant's power and find its faults, in a log or live on a gateway.

    For help with one command, type `pvedge COMMAND --help`.

    \b
    Example:
      pvedge demo
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows gives a pipe a code page, which lacks most scripts
        sys.stdout.reconfigure(errors="backslashreplace")
