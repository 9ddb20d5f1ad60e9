"""The LOG argument and the reading flags that every command with a log shares."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

from pvedge.output import note

if TYPE_CHECKING:
    from pvedge_trainer.logs import Log
    from pvedge_trainer.model import Model

_MOST_NOTES = 40  # a folder of daily files can have a note for each


@dataclass(frozen=True)
class LogSource:
    paths: tuple[str, ...]
    flags: dict[str, Any] = field(default_factory=dict)  # fields of ReadOptions

    def read(self, model: "Model | None" = None) -> "Log":
        """Read the log and print its notes. The user's flags win over what `model` remembers."""
        from pvedge_trainer.logs import ReadOptions, read_log
        from pvedge_trainer.logs.checks.doubts import doubts

        flags = dict(self.flags)
        if model:
            estimators = model.estimators.values()
            needed = frozenset(channel.name for each in estimators for channel in (*each.inputs, each.target))
            flags |= {"remembered": model.mapping, "needed": needed}
        log = read_log(self.paths, ReadOptions(**flags))
        notes = sorted(log.notes + doubts(log), key=lambda message: message.startswith("Warning"))
        if len(notes) > _MOST_NOTES:
            note(
                f"{len(notes) - _MOST_NOTES} more notes are not shown. Check fewer files at once to see them."
            )
        for message in notes[-_MOST_NOTES:]:
            note(message)
        return log


def _parse_mapping(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for text in texts:
        channel, equals, source = (part.strip() for part in text.partition("="))
        if not channel or not equals:
            raise click.BadParameter(f"{text!r} is not CHANNEL=COLUMN[:UNIT], as in pv_power=AC_POWER:kW.")
        if mapping.setdefault(channel, source) != source:
            raise click.BadParameter(f"{channel} is mapped twice. To add columns, write {channel}=A+B.")
    return mapping


_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "mapping": (
        "--map",
        {
            "multiple": True,
            "metavar": "CHANNEL=COLUMN[:UNIT]",
            "callback": _parse_mapping,
            "help": "Where a channel or the timestamp is. COLUMN may be A+B, A-B, -A, 'Inverter *' or none.",
        },
    ),
    "date_order": (
        "--date-order",
        {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How to read a date such as 01/02/24."},
    ),
    "decimal": ("--decimal", {"type": click.Choice(["point", "comma"]), "help": "The log's decimal mark."}),
    "timezone": (
        "--timezone",
        {"metavar": "ZONE", "help": "The plant's zone, such as Europe/Zurich, for times with a UTC offset."},
    ),
    "duplicates": (
        "--duplicates",
        {
            "type": click.Choice(["first", "last", "blank"]),
            "help": "What to keep where rows of a time disagree.",
        },
    ),
    "sum_by": ("--sum-by", {"metavar": "COLUMN", "help": "The column that names each row's inverter."}),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "The one worksheet to read."}),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "The log's code page, such as cp1250."}),
}


def log_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds LOG... and the reading flags, and passes them on as one argument, `log_source`."""

    @functools.wraps(function)
    def command(*args: Any, log_paths: tuple[str, ...], **kwargs: Any) -> Any:
        flags = {name: kwargs.pop(f"log_{name}") for name in _FLAGS}
        return function(*args, log_source=LogSource(log_paths, flags), **kwargs)

    for name, (flag, settings) in reversed(_FLAGS.items()):
        click.option(flag, f"log_{name}", **settings)(command)
    return click.argument(
        "log_paths", metavar="LOG...", nargs=-1, required=True, type=click.Path(readable=False)
    )(command)
