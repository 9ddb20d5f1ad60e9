"""Tables with a row for each time and quantity, as from Home Assistant or InfluxDB."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.header import Heading, with_unique_names
from pvedge_trainer.logs.formats.sheet import Sheet
from pvedge_trainer.logs.joining.devices import is_device_name
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.expression import parse_expression
from pvedge_trainer.logs.syntax.names import is_time_name, recognise, words
from pvedge_trainer.logs.time.timestamps import Times
from pvedge_trainer.phrases import quoted, where_flag
from pvedge_trainer.units import parse_unit, split_unit

_VALUE = re.compile(
    r"(measured |sensor |data |tag |numeric |float |double )?(value|val|reading)|state|(mess)?wert"
    r"|valeur|valor|valore|mean|volume|amount"
)
_QUANTITY = re.compile(
    r"(entity|statistic|field|measurement|sensor|tag|parameter|variable|metric|quantity|channel"
    r"|(data ?)?point|series|signal|topic|item|kanal|messgrösse) ?(id|name|key)?|name|key"
    r"|(\w+ )?category|register"
)
_MEASURES = re.compile(r"power|watt|energ|volt|current|amp|temp|irr|freq|soc|load|grid|batt|\b[pvui]?[ad]c\b")
_BOOKKEEPING = ("result", "table", "start", "stop")  # InfluxDB's
_MOST_QUANTITIES = 500
_SAMPLE = 2000


def split_quantities(table: Sheet, wall: Times, options: ReadOptions) -> list[tuple[Sheet, NDArray[np.intp]]]:
    """A table for each quantity, with the rows that it has. An ordinary table gives none."""
    names = [words(heading.name) for heading in table.headings]
    values = [at for at, name in enumerate(names) if _VALUE.fullmatch(name) and _has_numbers(table, at)]
    known = (at for at, heading in enumerate(table.headings) if recognise(heading.name, heading.unit))
    if len(values) != 1 or any(_has_numbers(table, at) for at in known):
        return []
    value, summed = values[0], words(options.sum_by or "")
    labels = {at: table.labels(at) for at in range(len(names)) if at != value and _is_tag(table, at)}
    units = next((at for at in labels if _are_units(labels[at])), None)
    tags = [at for at in labels if at != units and names[at] != summed]
    naming = [at for at in tags if _names_quantities(names[at], labels[at])]
    keys = [at for at in naming if len(labels[at].categories) > 1]
    is_mapped = _is_mapped(table.headings[value].name, options)
    if not naming or (is_mapped and all(_are_alike(labels[at]) for at in keys)):
        return []
    best = max(naming, key=lambda at: ("value" not in labels[at], names[at].startswith(("entity", "field"))))
    keys = keys or [best]
    devices = [at for at in labels if at not in keys and (names[at] == summed or is_device_name(names[at]))]
    rows = pd.DataFrame(labels | {value: wall})
    for at in (at for at in labels if at not in (*keys, *devices)):  # tags that tell rows of one time apart
        known_apart = [value, *keys, *devices]
        if rows.duplicated([*known_apart, at]).sum() < rows.duplicated(known_apart).sum():
            keys.append(at)
    in_units = [] if units is None or units in keys else [units]
    groups = rows.groupby([*keys, *in_units], observed=True).indices
    if len(groups) > _MOST_QUANTITIES:
        column = table.headings[keys[0]].name
        raise PvedgeError(
            f"{table.name} has {len(groups):,} quantities, such as {quoted(labels[keys[0]][0])}. "
            f"Name each one that is needed, as in {where_flag(column, labels[keys[0]][0])}."
        )
    headings = []
    for first, *_ in groups.values():
        name = " ".join(labels[at][first] for at in keys).strip()
        unit = None if units is None else parse_unit(labels[units][first])
        headings.append(Heading(name, unit or split_unit(name)[1] or table.headings[value].unit, name))
    shared = [table.headings[at] for at in devices]
    narrow = replace(table, columns=[table.columns[at] for at in (value, *devices)])
    return [
        (replace(narrow.rows(chosen), headings=[heading, *shared]), chosen)
        for heading, chosen in zip(with_unique_names(headings), groups.values(), strict=True)
    ]


def _is_tag(table: Sheet, at: int) -> bool:
    name = words(table.headings[at].name)
    is_named_so = _QUANTITY.fullmatch(name) or is_device_name(name)
    return bool(is_named_so) or not (name in _BOOKKEEPING or is_time_name(name) or _has_numbers(table, at))


def _has_numbers(table: Sheet, at: int) -> bool:
    cells = table.columns[at]
    sample = pd.Series(cells[:: len(cells) // _SAMPLE + 1].astype(object), dtype=str)
    return bool(sample.str.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?").mean() > 0.1)


def _are_units(labels: pd.Categorical) -> bool:
    units = [parse_unit(label) for label in labels.categories if label]
    return 2 * sum(map(bool, units)) >= len(units) and any(unit and unit.base for unit in units)


def _names_quantities(name: str, labels: pd.Categorical) -> bool:
    known = (recognise(label, split_unit(label)[1]) for label in labels.categories[:_MOST_QUANTITIES])
    return bool(_QUANTITY.fullmatch(name)) or any(known)


def _are_alike(labels: pd.Categorical) -> bool:
    """As the names of inverters are: they do not differ in what they say is measured."""
    return len({frozenset(_MEASURES.findall(words(label))) for label in labels.categories}) == 1


def _is_mapped(name: str, options: ReadOptions) -> bool:
    return any(parse_expression(text, [name]) for text in (options.remembered | options.mapping).values())
