"""From files to a Log, step by step."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pvedge_trainer.channels import PART_PREFIX, TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.channels.assembly import assemble
from pvedge_trainer.logs.channels.daily import daily_kwh
from pvedge_trainer.logs.formats.sheet import Sheet
from pvedge_trainer.logs.formats.sources import list_files, read_tables
from pvedge_trainer.logs.frames import table_of
from pvedge_trainer.logs.joining.files import Joined, join_parts
from pvedge_trainer.logs.joining.parts import read_parts
from pvedge_trainer.logs.joining.plants import rows_where
from pvedge_trainer.logs.log import Log
from pvedge_trainer.logs.options import Progress, ReadOptions, no_progress
from pvedge_trainer.logs.time.clock import DAILY_S, require_times_of_day, usual_step_s
from pvedge_trainer.phrases import count, listing, quoted, warning

Paths: TypeAlias = Sequence[str | Path] | str | Path | pd.DataFrame | pd.Series
_IDLE = {  # why a flag may have no effect
    "timezone": "no file states a zone, so all times are taken as local. For a file that is not, "
    "give --timezone FILE=ZONE too, as in --timezone weather.csv=UTC",
    "date_order": "each date can be read in one way only",
    "decimal": "each number can be read in one way only",
    "encoding": "the log has no text file",
    "sheet": "the log has no workbook",
    "duplicates": "no rows of one time disagree",
    "stamps": "there are no files of other columns to join",
}


def read_log(paths: Paths, options: ReadOptions | None = None, progress: Progress = no_progress) -> Log:
    """Read files and folders, or one DataFrame or named Series, as one log.

    Columns and their units are found by name, as in "AC power (kW)" or pvlib's `poa_global`. What was
    assumed or left out is in the log's `notes`. Raises PvedgeError, with the flags to give, rather than
    guess. `progress` is called with the work done, the work in all, and what is being done.
    """
    options = options or ReadOptions()
    notes: list[str] = []
    tables, names = _tables(paths, options, notes, progress)
    progress(1, 4, "Reading times and numbers")
    parts = read_parts(tables, options, notes, daily=False)
    used = {flag for table in tables for flag in table.used_flags}
    position = next((table.facts.position for table in tables if table.facts.position), None)
    del tables  # whose cells take more memory than all that follows
    progress(2, 4, "Joining")
    joined = join_parts(parts, options, notes)
    if joined.frame.isna().all(axis=None) and not any(column.conflicts for column in joined.columns.values()):
        raise PvedgeError(f"{listing(names)} has times but no numbers. Export the log with its measurements.")
    notes += _idle_flags(options, used, joined)
    progress(3, 4, "Checking")
    channels = assemble(joined, options, notes)
    frame = channels.frame
    if TARGET in frame and joined.kinds > 1:  # The weather beside daily totals has times of day.
        require_times_of_day(frame[TARGET].dropna().index, quoted(channels.sources[TARGET].column))
    measured = list(channels.sources)
    if measured == [TARGET]:  # a file for each inverter, of which some have a value when the sum has none
        measured += [name for name in frame if name.startswith(PART_PREFIX)]
    if not channels.sources:
        notes.append(warning("No column is recognised as a channel. Give --map CHANNEL=COLUMN:UNIT."))
    elif (is_bare := _are_bare(frame[measured], joined.kinds > 1)).any():
        notes.append(f"Left out {count(is_bare.sum(), 'time')} for which no file has a value of any channel.")
        frame = frame[~is_bare]

    stated = pd.concat([part.offsets_s for part in parts]).groupby(level=0).first()
    offsets = stated.reindex(frame.index, method="nearest") if len(stated) else None
    mapping = {name: str(source) for name, source in channels.expressions.items() if str(source) != name}
    if "timestamp" in options.mapping:
        mapping["timestamp"] = options.mapping["timestamp"]
    log = Log.from_marked(frame, offsets, notes, files=names, sources=channels.sources)
    return replace(log, mapping=mapping, wild=dict(channels.wild), position=position)


def read_daily_totals(paths: Paths, options: ReadOptions, notes: list[str]) -> pd.Series:
    """The PV energy in kWh by day, where `read_log` raised DailyTotalsError. A missing day has no entry."""
    parts = read_parts(_tables(paths, options, notes, no_progress)[0], options, notes, daily=True)
    parts = [part for part in parts if not 0 < usual_step_s(part.frame.index) < DAILY_S]
    if not parts:
        raise PvedgeError("The log has several rows a day, so it holds no daily totals. Read it as a log.")
    return daily_kwh(join_parts(parts, options, notes), options, notes)


def _tables(
    paths: Paths, options: ReadOptions, notes: list[str], progress: Progress
) -> tuple[list[Sheet], tuple[str, ...]]:
    """The tables, and the names of their files."""
    if isinstance(paths, pd.DataFrame | pd.Series):
        return rows_where([table := table_of(paths)], options, notes), (table.name,)
    files = list_files([paths] if isinstance(paths, str | Path) else paths, notes)
    tables = read_tables(files, options, notes, progress)
    return rows_where(tables, options, notes), tuple(file.name for file in files)


def _are_bare(frame: pd.DataFrame, is_joined: bool) -> pd.Series:
    """Empty rows that are no gap: those of a file without channels, and a logger's messages."""
    is_empty = frame.isna().all(axis="columns")
    if is_joined or not is_empty.any():
        return is_empty
    is_soon = frame.index.to_series().diff().dt.total_seconds() < usual_step_s(frame.index) / 10
    return is_empty & (is_soon | is_soon.shift(-1, fill_value=False))


def _idle_flags(options: ReadOptions, used: set[str], joined: Joined) -> list[str]:
    used = used | {"duplicates" for column in joined.columns.values() if column.conflicts}
    return [
        warning(f"--{flag.replace('_', '-')} has no effect: {reason}.")
        for flag, reason in _IDLE.items()
        if getattr(options, flag) and flag not in used and not (flag == "stamps" and joined.kinds > 1)
    ]
