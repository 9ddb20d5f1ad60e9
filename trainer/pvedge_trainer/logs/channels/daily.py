"""The energy of each day, from a table that has a row for each day."""

import pandas as pd

from pvedge_trainer.channels import TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.channels.assembly import settle_conflicts
from pvedge_trainer.logs.channels.conversion import is_counter
from pvedge_trainer.logs.channels.questions import aligned
from pvedge_trainer.logs.channels.selection import choose_sources
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.expression import Expression
from pvedge_trainer.logs.syntax.names import SOME_POWER, may_measure
from pvedge_trainer.logs.wild import without_absurd
from pvedge_trainer.phrases import count, map_flag, quoted, warning
from pvedge_trainer.units import unit_named

_KWH = unit_named("kWh")


def daily_kwh(joined: Joined, options: ReadOptions, notes: list[str]) -> pd.Series:
    choice = choose_sources(joined, options, []).get(TARGET)
    sources = choice.sources[:1] if choice and choice.is_mapped else _likeliest(joined)
    settle_conflicts(joined, {name for source in sources for name in source.columns}, options, notes)
    readings = [reading for source in sources for reading in _readings(source, joined)]
    if not readings:
        raise PvedgeError("The log has no column of PV energy. Export the yield of each day, in kWh or Wh.")
    if len(readings) > 1:
        offers = [
            (map_flag(TARGET, str(each)), f"up to {_kwh(each, joined, []).max():,.1f} kWh a day")
            for each in readings
        ]
        raise PvedgeError(f"Which is the PV energy of each day? Add one flag (A+B adds):\n{aligned(offers)}")
    notes.append(f"The PV energy of each day is taken to be {quoted(str(readings[0]))}.")
    kwh = _kwh(readings[0], joined, notes).dropna()
    if len(wild := kwh[(kwh < 0) | without_absurd(kwh).isna()]):
        notes.append(warning(f"Left out {count(len(wild), 'day')} with an impossible total."))
    return kwh.drop(wild.index).rename("pv_energy_kwh")


def _likeliest(joined: Joined) -> list[Expression]:
    """A name that says PV comes first, then a stated unit, then each day's energy before a running total."""
    ranks = {}
    for name, column in joined.columns.items():
        match, values = may_measure(name, column.unit), joined.frame[name].dropna()
        role, has_values = match.role if match else SOME_POWER, len(values) or column.conflicts
        if has_values and role in (TARGET, SOME_POWER) and _readings(Expression.of(name), joined):
            ranks[name] = role != TARGET, not column.unit, is_counter(values)
    return [Expression.of(name) for name, rank in ranks.items() if rank == min(ranks.values())]


def _readings(source: Expression, joined: Joined) -> list[Expression]:
    """The source in each unit of energy that it may be in."""
    stated = [source.unit or joined.columns[name].unit for name in source.columns]
    if None in stated:
        return [source._replace(unit=unit_named(name)) for name in ("kWh", "Wh")]
    return [source] if all(unit and unit.is_energy and unit.base == "W" for unit in stated) else []


def _kwh(source: Expression, joined: Joined, notes: list[str]) -> pd.Series:
    early = pd.Timedelta(seconds=1 if joined.stamps == "end" else 0)  # Midnight then ends the day before.
    terms = []
    for name, sign in source.terms:
        values = joined.frame[name].dropna()
        days = pd.DatetimeIndex(values.index - early, name="day").normalize()
        values = values.groupby(days).last()
        if is_counter(values):
            notes.append(
                f"{quoted(name)} is a running total, so a day's energy is its rise since the day before. "
                "If it is read as each day begins, give --stamps end."
            )
            values = values - values.shift(freq="D")
        terms.append(sign * values * (source.unit or joined.columns[name].unit or _KWH).scale / _KWH.scale)
    return sum(terms[1:], terms[0]).round(6)
