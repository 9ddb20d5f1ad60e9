"""The LOG argument and the reading flags that every command with a log shares."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from pvedge.output import note

if TYPE_CHECKING:
    from pvedge_trainer.logs import Log
    from pvedge_trainer.model import Model


@dataclass(frozen=True)
class LogSource:
    paths: tuple[str, ...]
    mapping: dict[str, str]

    def read(self, model: "Model | None" = None) -> "Log":
        from pvedge_trainer.logs import ReadOptions, read_log

        log = read_log(self.paths, ReadOptions(self.mapping, model.mapping if model else {}))
        for message in log.notes:
            note(message)
        return log


def log_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds LOG... and the reading flags, and passes them on as one argument, `log_source`."""

    @click.argument("log_paths", metavar="LOG...", nargs=-1, required=True)
    @click.option("--map", "log_mapping", multiple=True, metavar="CHANNEL=COLUMN[:UNIT]")
    @functools.wraps(function)
    def command(*args: Any, log_paths: tuple[str, ...], log_mapping: tuple[str, ...], **kwargs: Any) -> Any:
        mapping = dict(text.split("=", 1) for text in log_mapping)
        return function(*args, log_source=LogSource(log_paths, mapping), **kwargs)

    return command
