"""Keeping the rows that --where names, and asking for it where a file holds several plants."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.sheet import Sheet, label_key, require_column
from pvedge_trainer.logs.joining.devices import side_by_side
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.names import words
from pvedge_trainer.logs.time.timestamps import Times
from pvedge_trainer.phrases import count, listing, quoted, warning, where_flag

_PLANT_NAME = re.compile(
    r"(pv |solar |power )?(site|plant|station|system|location|park|farm|project|facility"
    r"|building|customer|anlage|standort|ss|city|town|household|installation|stn|stations)"
    r" ?(id|name|no|nr|number|code|key|abbr)?|pv ?id"
)
_MOST_OFFERED = 12
_FEWEST_ROWS = 10  # of a plant, on average


def rows_where(tables: list[Sheet], options: ReadOptions, notes: list[str]) -> list[Sheet]:
    """A table without the column is kept whole, as the weather beside a file of several plants is."""
    if options.sum_by:
        require_column(tables, options.sum_by, "--sum-by")
    for column, values in options.where.items():
        require_column(tables, column, "--where")
        tables = _rows_with(tables, column, [values] if isinstance(values, str) else values, notes)
    return tables


def _rows_with(tables: list[Sheet], column: str, values: Sequence[str], notes: list[str]) -> list[Sheet]:
    kept, found, wanted = [], dict[str, None](), set(map(label_key, values))
    for table in tables:
        if (at := table.position(column)) is None:
            kept.append(table)
            continue
        labels = table.labels(at)
        found |= dict.fromkeys(labels.categories)
        if (rows := labels.isin([label for label in labels.categories if label_key(label) in wanted])).any():
            kept.append(table.rows(rows))
        else:
            notes.append(warning(f"Left out {table.name}, which has no row for --where {column}."))
    for value in values:
        if label_key(value) not in map(label_key, found):
            remedy = f"Choose from {listing(map(quoted, found), _MOST_OFFERED)}."
            raise PvedgeError(f"--where: no row has {quoted(value)} in {quoted(column)}. {remedy}")
    return kept


def require_one_plant(
    tables: list[Sheet], times: list[Times], options: ReadOptions, notes: list[str]
) -> None:
    settled = {words(column) for column in (options.sum_by or "", *options.where)}
    plants = defaultdict(set)
    for table, wall in zip(tables, times, strict=True):
        for at, heading in enumerate(table.headings):
            name = words(heading.name)
            if heading.unit or name in settled or not _PLANT_NAME.fullmatch(name):
                continue
            labels = table.labels(at)
            names = [name for name in labels.categories if name]
            if len(names) == 1:
                plants[heading.name].add(names[0])
            elif names and _divides_the_rows(labels, wall):
                raise PvedgeError(_question(table.name, heading.name, labels))
    for column, found in plants.items():
        if len(found) > 1:
            finding = f"The files differ in {quoted(column)} ({listing(map(quoted, sorted(found)))})"
            remedy = f"To read one of them, give {where_flag(column, min(found))}."
            notes.append(warning(f"{finding}, but are read as one plant. {remedy}"))


def _divides_the_rows(labels: pd.Categorical, wall: Times) -> bool:
    """Plants stand side by side or follow each other. A measurement or a status comes and goes."""
    plants, named = len(labels.categories), labels.codes[labels != ""]
    if len(wall) < _FEWEST_ROWS * plants and len(np.unique(wall)) == len(wall):
        return False
    return int(np.count_nonzero(np.diff(named))) < plants or side_by_side(labels, wall)


def _question(file: str, column: str, labels: pd.Categorical) -> str:
    sizes = labels.value_counts().drop("", errors="ignore")
    offers = [f"  {where_flag(column, str(name))}  ({count(rows, 'row')})" for name, rows in sizes.items()]
    more = [f"  ... and {len(offers) - _MOST_OFFERED:,} more"] * (len(offers) > _MOST_OFFERED)
    opening = f"{file} holds {len(offers):,} plants, by its column {quoted(column)}. Give one of:"
    return "\n".join([opening, *offers[:_MOST_OFFERED], *more])
