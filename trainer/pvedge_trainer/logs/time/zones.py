"""Which zone each file's times are in, as it or the user says, and which is the plant's."""

from contextlib import suppress
from datetime import tzinfo
from fnmatch import fnmatchcase
from pathlib import PurePath

import numpy as np

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.sheet import Sheet
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.time import clock
from pvedge_trainer.logs.time.timestamps import RowTimes
from pvedge_trainer.phrases import listing, warning


def by_file(flag: str, given: dict[str, str], tables: list[Sheet]) -> list[str | None]:
    """What a flag of the form FILE=VALUE says about each table."""
    values: list[str | None] = [None] * len(tables)
    for pattern, value in given.items():
        if not (chosen := [at for at, table in enumerate(tables) if _is_named(table.name, pattern)]):
            names = listing(table.name for table in tables)
            raise PvedgeError(f"{flag} {pattern}={value} names none of the log's files. They are {names}.")
        for at in chosen:
            values[at] = value
    return values


def _is_named(name: str, pattern: str) -> bool:
    """A table's name has folders only where files share a name, and ends in [SHEET] if there are several."""
    file = name.rpartition("[")[0] if name.endswith("]") else name
    paths = (PurePath(file), *PurePath(file).parents[:-1])  # an archive stands for its members
    names = {name, *map(str, paths), paths[0].name}
    patterns = {pattern, str(PurePath(pattern))} | ({PurePath(pattern).name} if len(paths) == 1 else set())
    return any(each == wanted or fnmatchcase(each, wanted) for each in names for wanted in patterns)


def local_times(
    tables: list[Sheet], written: list[RowTimes], options: ReadOptions, notes: list[str]
) -> list[RowTimes]:
    given = by_file("--timezone", options.file_timezones, tables)
    placed = [_placed(*each, notes) for each in zip(tables, written, given, strict=True)]
    zone = clock.zone_named(options.timezone) if options.timezone else None
    if any(np.isfinite(times.offsets_s).any() for times in placed):
        tables[0].used_flags.add("timezone")
        zone = zone or _implied_zone([*given, *(table.facts.zone for table in tables)], len(tables), notes)
    return clock.on_one_clock([table.name for table in tables], placed, zone, notes)


def _placed(table: Sheet, times: RowTimes, given: str | None, notes: list[str]) -> RowTimes:
    """With offsets for the rows that state none. The user's word counts for more than the file's title."""
    is_open = np.isnan(times.offsets_s)
    if given and not is_open.any():
        notes.append(warning(f"--timezone has no effect on {table.name}, whose times state their offset."))
    offsets_s = clock.in_zone(times.wall, clock.zone_named(given)) if given else table.facts.utc_offset_s
    if offsets_s is None:
        return times
    return times._replace(offsets_s=np.where(is_open, offsets_s, times.offsets_s))


def _implied_zone(names: list[str | None], files: int, notes: list[str]) -> tzinfo | None:
    """The one place that is named, where files are to be joined."""
    places = {name for name in names if name and "/" in name and not name.startswith("Etc/")}
    if len(places) == 1 and files > 1:
        with suppress(PvedgeError):  # a file may name a zone that this computer lacks
            zone = clock.zone_named(*places)
            notes.append(f"The plant's zone is taken to be {zone}. For another, give --timezone ZONE.")
            return zone
    return None
