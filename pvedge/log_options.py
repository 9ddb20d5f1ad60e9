"""The LOG argument and the reading flags that every command with a log shares."""

import functools
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvedge.output import note
from pvedge.progress import progress_bar

if TYPE_CHECKING:
    from pvedge_trainer.logs import Log
    from pvedge_trainer.model import Model

_MOST_NOTES = 40  # a folder of daily files can have a note for each
_MODEL_HEAD_BYTES = 200  # in which a model file names its format


@dataclass(frozen=True)
class LogSource:
    paths: tuple[str, ...]
    flags: dict[str, Any] = field(default_factory=dict)  # fields of ReadOptions

    def read(self, model: "Model | None" = None) -> "Log":
        """Read the log and print its notes. The user's flags win over what `model` remembers."""
        from pvedge.steps import log_notes, options_for
        from pvedge_trainer.logs import ReadOptions, read_log

        with progress_bar("Reading") as progress:
            log = read_log(self.paths, options_for(model, ReadOptions(**self.flags)), progress)
        notes = log_notes(log)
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


def _parse_by_file(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    """A value that names no file is under the empty name. The last for a file counts."""
    return {file: value for file, _, value in (text.rpartition("=") for text in texts)}


def _parse_where(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = (part.strip() for part in text.partition("="))
        if not column or not equals:
            raise click.BadParameter(f"{text!r} is not COLUMN=VALUE, as in site=North.")
        where.setdefault(column, []).append(value)
    return where


_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "mapping": (
        "--map",
        {
            "multiple": True,
            "metavar": "CHANNEL=COLUMN[:UNIT]",
            "callback": _parse_mapping,
            "help": "The column that holds a channel or the timestamp, as in pv_power=AC_POWER:kW. COLUMN "
            "may also be A+B, A-B, -A, 'Inverter *' or none.",
        },
    ),
    "date_order": (
        "--date-order",
        {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How to read a date such as 01/02/24."},
    ),
    "decimal": ("--decimal", {"type": click.Choice(["point", "comma"]), "help": "The log's decimal mark."}),
    "timezone": (
        "--timezone",
        {
            "multiple": True,
            "metavar": "[FILE=]ZONE",
            "callback": _parse_by_file,
            "help": "The plant's time zone, such as Europe/Zurich. For one file, write weather.csv=UTC.",
        },
    ),
    "stamps": (
        "--stamps",
        {
            "multiple": True,
            "metavar": "FILE=start|middle|end",
            "callback": _parse_by_file,
            "help": "Whether a row's time is the start, the middle or the end of its interval.",
        },
    ),
    "where": (
        "--where",
        {
            "multiple": True,
            "metavar": "COLUMN=VALUE",
            "callback": _parse_where,
            "help": "Keep only the rows with this value, as in site=North.",
        },
    ),
    "duplicates": (
        "--duplicates",
        {
            "type": click.Choice(["first", "last", "blank"]),
            "help": "What to keep if two rows have the same time but different values.",
        },
    ),
    "sum_by": ("--sum-by", {"metavar": "COLUMN", "help": "Add up the inverters that this column names."}),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "Read only this Excel worksheet."}),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "The log's text encoding, such as cp1250."}),
}


def is_model(path: str) -> bool:
    """Whether a file begins as a model does, whatever its name."""
    if Path(path).suffix.lower() == ".fis":
        return True
    try:
        if not Path(path).is_file():  # A look into a pipe would take its first lines away.
            return False
        with open(path, "rb") as file:
            return b'"pvedge-model"' in file.read(_MODEL_HEAD_BYTES)
    except OSError:
        return False


def _require_logs(paths: tuple[str, ...], model_path: str | None) -> None:
    """Explains the arguments that stand where a log should, but are something else."""
    context = click.get_current_context()
    takes_model = "MODEL" in " ".join(context.command.collect_usage_pieces(context))
    arguments = [model_path, *paths] if model_path else list(paths)
    for at, path in enumerate(arguments):
        if re.fullmatch(r"\d+[.,]\d+", path) and not Path(path).exists():
            raise click.UsageError(
                f"There is no log {path}. If it is a longitude, write the position with decimal points and "
                "no space, as in --position 47.4,8.5."
            )
        if not is_model(path) or (takes_model and at == 0):
            continue
        if not takes_model or is_model(arguments[0]):
            raise click.UsageError(f"{path} is a model, where a log is needed. Leave it out.")
        ordered = shlex.join([path, *arguments[:at], *arguments[at + 1 :]])
        raise click.UsageError(
            f"{path} is a model, and must come before the log. Type `pvedge {context.info_name} {ordered}`, "
            "and then your flags."
        )


def log_options(function: Callable[..., Any], metavar: str = "LOG...") -> Callable[..., Any]:
    """Adds LOG... and the reading flags, and passes them on as one argument, `log_source`."""

    @functools.wraps(function)
    def command(*args: Any, log_paths: tuple[str, ...], **kwargs: Any) -> Any:
        _require_logs(log_paths, kwargs.get("model_path"))
        flags = {name: kwargs.pop(f"log_{name}") for name in _FLAGS}
        zones = flags["timezone"]
        flags |= {"timezone": zones.pop("", None), "file_timezones": zones}
        flags["stamps"] = {file or "*": side for file, side in flags["stamps"].items()}
        return function(*args, log_source=LogSource(log_paths, flags), **kwargs)

    for name, (flag, settings) in reversed(_FLAGS.items()):
        click.option(flag, f"log_{name}", **settings)(command)
    return click.argument(
        "log_paths", metavar=metavar, nargs=-1, required=True, type=click.Path(readable=False)
    )(command)
