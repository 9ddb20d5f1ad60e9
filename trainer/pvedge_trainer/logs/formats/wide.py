"""Tables with a row for each day and a column for each time of day, as network operators give them."""

from dataclasses import replace

import numpy as np

from pvedge_trainer.logs.formats.header import Heading, with_unique_names
from pvedge_trainer.logs.formats.limits import MAX_CELLS, require_within
from pvedge_trainer.logs.formats.sheet import TEXT, Sheet
from pvedge_trainer.logs.syntax.dates import is_clock, parse_clock

_FEWEST_TIMES = 12


def with_a_row_per_time(table: Sheet, notes: list[str]) -> Sheet:
    timed = [at for at, heading in enumerate(table.headings) if is_clock(heading.name)]
    if len(timed) < _FEWEST_TIMES:
        return table
    others = [at for at in range(len(table.headings)) if at not in timed]
    require_within(MAX_CELLS, len(table.lines) * len(timed) * (len(others) + 2), "cells", table.name)
    clocks = [table.headings[at].name for at in timed]
    if (last := parse_clock(clocks[-1])) and last.seconds == 0:
        clocks[-1] = "24:00"
    values = [table.columns[at] for at in timed]
    if any(cells.dtype == TEXT for cells in values):
        values = [cells.astype(TEXT) for cells in values]
    added = [Heading("time", None, "time"), Heading("value", table.headings[timed[0]].unit, "value")]
    notes.append(f"{table.name} has a column for each time of day. Together they are the column 'value'.")
    return replace(
        table,
        headings=with_unique_names([*(table.headings[at] for at in others), *added]),
        columns=[
            *(np.repeat(table.columns[at], len(timed)) for at in others),
            np.tile(np.array(clocks, TEXT), len(table.lines)),
            np.column_stack(values).ravel(),
        ],
        lines=np.repeat(table.lines, len(timed)),
    )
