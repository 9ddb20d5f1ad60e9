"""From files to a Log, step by step."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.channels.assembly import assemble
from pvedge_trainer.logs.formats.sources import list_files, read_tables
from pvedge_trainer.logs.joining.files import Joined, join_parts
from pvedge_trainer.logs.joining.parts import read_parts
from pvedge_trainer.logs.log import Log
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.names import recognise
from pvedge_trainer.logs.time.alignment import align
from pvedge_trainer.logs.time.clock import usual_step_s
from pvedge_trainer.phrases import count, listing, quoted, warning

_LONGEST_STEP_S = 20 * 3600  # any more is a row per day


def read_log(paths: Sequence[str | Path] | Path, options: ReadOptions | None = None) -> Log:
    """Read files and folders as one log. Raises PvedgeError, with the flags to give, rather than guess."""
    options = options or ReadOptions()
    notes: list[str] = []
    files = list_files([paths] if isinstance(paths, str | Path) else paths, notes)
    parts = read_parts(read_tables(files, options, notes), options, notes)
    joined = join_parts(parts, options, notes)
    _require_measurements(joined, listing(part.name for part in parts))
    channels = assemble(joined, options, notes)
    frame = align(channels.frame, joined.schedules, notes)
    if not channels.sources:
        notes.append(
            warning("No column is recognised as a channel. Name them with --map CHANNEL=COLUMN:UNIT.")
        )
    elif len(joined.schedules) > 1 and (is_bare := frame[list(channels.sources)].isna().all(axis=1)).any():
        notes.append(f"Left out {count(is_bare.sum(), 'time')} for which no file has a value of any channel.")
        frame = frame[~is_bare]

    offsets = _offsets([part.offsets_s for part in parts], frame.index)
    mapping = {
        channel: str(source) for channel, source in channels.expressions.items() if str(source) != channel
    }
    if "timestamp" in options.mapping:
        mapping["timestamp"] = options.mapping["timestamp"]
    names = tuple(file.name for file in files)
    return Log.from_marked(
        frame, offsets, notes, mapping=mapping, files=names, sources=channels.sources, wild=channels.wild
    )


def _require_measurements(joined: Joined, label: str) -> None:
    if joined.frame.isna().all(axis=None) and not any(column.conflicts for column in joined.columns.values()):
        raise PvedgeError(f"{label} has times but no numbers. Export the log with its measurements.")
    matches = {name: recognise(name, column.unit) for name, column in joined.columns.items()}
    known = {name: match.role for name, match in matches.items() if match}
    if known and usual_step_s(joined.frame.index) >= _LONGEST_STEP_S:
        is_energy = any(column.unit and column.unit.is_energy for column in joined.columns.values())
        lacks = "" if "irradiance" in known.values() else ", and no weather"
        raise PvedgeError(
            f"{label} has only {'energy totals' if is_energy else 'values'} for whole days or longer "
            f"({listing(map(quoted, known))}){lacks}, so there is nothing to train on or to score. "
            "Export power and irradiance at intervals of an hour or less."
        )


def _offsets(stated: list[pd.Series], index: pd.Index) -> pd.Series | None:
    offsets = pd.concat(stated)
    if offsets.empty:
        return None
    return offsets[~offsets.index.duplicated()].sort_index().reindex(index, method="nearest")
