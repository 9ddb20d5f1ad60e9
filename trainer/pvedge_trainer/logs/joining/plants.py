"""Keeping the rows that --where names, and asking for it where a file holds several plants."""

import re
import shlex
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.sheet import Sheet
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.names import words
from pvedge_trainer.logs.time.timestamps import Times
from pvedge_trainer.phrases import count, listing, quoted, warning

_PLANT_NAME = re.compile(
    r"(pv |solar |power )?(site|plant|station|system|location|park|farm|project|facility"
    r"|building|customer|anlage|standort|ss|city|town|household|installation|stn|stations)"
    r" ?(id|name|no|nr|number|code|key|abbr)?|pv ?id"
)
_MOST_OFFERED = 12
_FEWEST_ROWS = 10  # of a plant, on average


def rows_where(tables: list[Sheet], options: ReadOptions, notes: list[str]) -> list[Sheet]:
    """A table without the column is kept whole, as the weather beside a file of several plants is."""
    for column, values in options.where.items():
        tables = _rows_with(tables, column, [values] if isinstance(values, str) else values, notes)
    return tables


def _rows_with(tables: list[Sheet], column: str, values: Sequence[str], notes: list[str]) -> list[Sheet]:
    kept, found = [], dict[str, None]()
    for table in tables:
        at = next(
            (at for at, heading in enumerate(table.headings) if words(heading.name) == words(column)), None
        )
        if at is None:
            kept.append(table)
            continue
        labels = table.labels(at)
        found |= dict.fromkeys(labels.categories)
        rows = labels.isin([label for label in labels.categories if _key(label) in map(_key, values)])
        if rows.any():
            kept.append(table.rows(rows))
        else:
            notes.append(warning(f"Left out {table.name}, which has no row for --where {column}."))
    if not found:
        names = dict.fromkeys(heading.name for table in tables for heading in table.headings)
        raise PvedgeError(
            f"--where: the log has no column {quoted(column)}. It has {listing(map(quoted, names), 30)}."
        )
    for value in values:
        if _key(value) not in map(_key, found):
            raise PvedgeError(
                f"--where: no row has {quoted(value)} in {quoted(column)}. "
                f"Choose from {listing(map(quoted, found), _MOST_OFFERED)}."
            )
    return kept


def _key(label: str) -> str:
    return str(label).strip().casefold().removesuffix(".0")


def require_one_plant(
    tables: list[Sheet], times: list[Times], options: ReadOptions, notes: list[str]
) -> None:
    settled = {words(column) for column in (options.sum_by or "", *options.where)}
    plants = defaultdict(set)
    for table, wall in zip(tables, times, strict=True):
        for at, heading in enumerate(table.headings):
            if (
                heading.unit
                or words(heading.name) in settled
                or not _PLANT_NAME.fullmatch(words(heading.name))
            ):
                continue
            labels = table.labels(at)
            names = [name for name in labels.categories if name]
            if len(names) == 1:
                plants[heading.name].add(names[0])
            elif names and _divides_the_rows(labels, wall):
                raise PvedgeError(_question(table.name, heading.name, labels))
    notes += [
        warning(
            f"The files differ in {quoted(column)} ({listing(map(quoted, sorted(names)))}), but are "
            f"read as one plant. To read one of them, give {_where_flag(column, min(names))}."
        )
        for column, names in plants.items()
        if len(names) > 1
    ]


def _divides_the_rows(labels: pd.Categorical, wall: Times) -> bool:
    """Plants share their times or follow each other. A measurement or a status comes and goes."""
    plants, named = len(labels.categories), labels.codes[labels != ""]
    rows = pd.DataFrame({"time": wall, "plant": labels.codes})
    shares_times = len(rows.drop_duplicates()) > 1.2 * rows["time"].nunique()
    in_turn = np.count_nonzero(np.diff(named)) < plants
    rows = rows.sort_values("time")
    side_by_side = rows.groupby("plant")["time"].diff().quantile(0.1) > rows["time"].diff().quantile(0.25)
    return bool(shares_times or ((in_turn or side_by_side) and len(rows) >= _FEWEST_ROWS * plants))


def _question(file: str, column: str, labels: pd.Categorical) -> str:
    sizes = labels.value_counts().drop("", errors="ignore")
    offers = [f"  {_where_flag(column, str(name))}  ({count(rows, 'row')})" for name, rows in sizes.items()]
    more = [f"  ... and {len(offers) - _MOST_OFFERED:,} more"] * (len(offers) > _MOST_OFFERED)
    opening = f"{file} holds {len(offers):,} plants, by its column {quoted(column)}. Give one of:"
    return "\n".join([opening, *offers[:_MOST_OFFERED], *more])


def _where_flag(column: str, value: str) -> str:
    return "--where " + shlex.quote("".join(filter(str.isprintable, f"{column}={value}")))
