"""From a file's columns and units to a channel's values."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.channels import LARGEST_PLANT_W, PART_PREFIX, TARGET, UNITS, WEATHER
from pvedge_trainer.logs.checks.plausibility import fits, peak
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.syntax.expression import ColumnTerm, Expression
from pvedge_trainer.logs.syntax.names import PVLIB_NAMES, own_channel, words
from pvedge_trainer.logs.time.clock import usual_step_s
from pvedge_trainer.logs.wild import wild_alone, wild_warning, without_absurd
from pvedge_trainer.phrases import quoted
from pvedge_trainer.units import Unit, unit_named

_COUNTER_NAME = re.compile(r"tot|cumul|lifetime|daily|today|counter|zähler")
_LARGEST_LIKELY_W = 500e6  # a column that would exceed this in kW is taken to be in W


class Converted(NamedTuple):
    values: pd.Series
    notes: list[str]
    wild: int  # readings that were left blank


def possible_units(channel: str, name: str, joined: Joined) -> list[Unit]:
    """The units that a column may be in: the stated one, or else those that its name and values allow."""
    ours = unit_named(UNITS[channel])
    stated = joined.columns[name].unit
    if stated or own_channel(name.split("@")[0]) or name.startswith(PART_PREFIX) or ours.name == "%":
        return [stated or ours]
    values = without_absurd(joined.frame[name]).dropna()
    if channel == "irradiance":
        # A whole day that stays under 2 is not in W/m².
        spans_a_day = len(values) and values.index[-1] - values.index[0] >= pd.Timedelta(hours=12)
        if not 0.02 < peak(values) < 2:
            return [ours]
        return [unit_named("kW/m²")] if spans_a_day and values.min() > -0.1 else [ours, unit_named("kW/m²")]
    if channel in WEATHER:
        others = [unit for unit in map(unit_named, ("K", "°F")) if fits(channel, unit.converted(values))]
        return [ours] if fits(channel, values) or not others else [*others, ours]
    if "power" not in words(name) and (re.search("energ|yield", words(name)) or is_counter(values)):
        return [unit_named("kWh"), unit_named("Wh")]
    speaks_pvlib = any(words(other) in PVLIB_NAMES for other in joined.columns)  # whose power is in W
    if peak(values) * 1e3 > _LARGEST_LIKELY_W or (speaks_pvlib and peak(values) > 500):
        return [ours]
    powers = map(unit_named, ("W", "kW", "MW"))
    return [unit for unit in powers if unit.converted(peak(values)) <= LARGEST_PLANT_W]


def channel_values(channel: str, source: Expression, units: list[Unit], joined: Joined) -> Converted:
    """Terms add up, or for weather are averaged. The result is blank wherever one of them is."""
    terms, notes, wild = [], list[str](), 0
    for term, unit in zip(source.terms, units, strict=True):
        values = _converted(joined.frame[term.column], unit, notes)
        # A mean would dilute a wild reading until it passes. PV power's terms are judged later, as parts.
        is_diluted = joined.grid or (len(units) > 1 and channel != TARGET)
        if is_diluted and (is_wild := wild_alone(channel, values)).any():
            notes.append(wild_warning(channel, values[is_wild], UNITS[channel]))
            values = values.mask(is_wild)
            wild += int(is_wild.sum())
        terms.append(term.sign * joined.on_grid(values))
    total = sum(terms[1:], terms[0]) / (len(terms) if channel in (*WEATHER, "battery_soc") else 1)
    return Converted(total.round(6) if len(terms) > 1 else total + 0.0, notes, wild)  # no negative zero


def part_values(source: Expression, units: list[Unit], joined: Joined) -> dict[str, pd.Series]:
    """The terms of a sum of power, in W and as `pv_power.NAME`: each column, or each of its devices."""
    stated = tuple(ColumnTerm(name) for name in joined.columns if name.startswith(PART_PREFIX))
    if stated and source.columns == [TARGET]:
        source, units = Expression(stated), units * len(stated)
    parts = {}
    for term, unit in zip(source.terms, units, strict=True):
        suffix = f" {term.column}" if len(source.terms) > 1 else ""
        devices = {device + suffix: column for device, column in joined.columns[term.column].devices.items()}
        whole = {term.column.removeprefix(PART_PREFIX): term.column}
        for name, column in (devices if len(devices) > 1 else whole).items():
            parts[PART_PREFIX + name] = Expression.of(column, term.sign), [unit]
    if len(parts) < 2:
        return {}
    return {name: channel_values(TARGET, *part, joined).values for name, part in parts.items()}


def _converted(values: pd.Series, unit: Unit, notes: list[str]) -> pd.Series:
    if unit.is_energy:
        values = _mean_power(values.dropna(), notes).reindex(values.index)
    elif unit.name == unit.base:
        return values
    return unit.converted(values).round(6)  # so that 1.1 kW is exactly 1100 W


def _mean_power(energy: pd.Series, notes: list[str]) -> pd.Series:
    """Energy per hour, from the energy of each interval or from a meter's count."""
    steps_s = energy.index.to_series().diff().dt.total_seconds()
    # The interval may change within a log, and a gap is not a longer interval.
    usual_s = steps_s.where(steps_s >= 0.001).rolling(9, center=True, min_periods=1).quantile(0.5, "lower")
    usual_s = usual_s.fillna(usual_step_s(energy.index) or np.nan)
    if not is_counter(energy):
        return energy * 3600 / usual_s
    notes.append(f"{quoted(str(energy.name))} is a running total, so power is its rise since the row before.")
    rise = energy.diff()
    earlier = energy.shift(2)
    is_after_dropout = (rise.shift() < 0) & (energy >= earlier) & (earlier > 2 * rise.median())
    is_valid = (rise >= 0) & ~is_after_dropout & steps_s.between(0.5 * usual_s, 1.5 * usual_s)
    return (rise * 3600 / steps_s).where(is_valid)


def is_counter(energy: pd.Series) -> bool:
    """A count falls only when it is reset. The energy of an interval falls as often as it rises."""
    change = energy.diff()
    rises, falls = (change > 0).sum(), (change < 0).sum()
    if not rises or falls > rises / 4:
        return False
    # Power may rise for a morning, and daily energy for a week.
    is_long = len(energy) >= 10 and energy.index[-1] - energy.index[0] >= pd.Timedelta(hours=20)
    is_high = energy.min() > 50 * change.max()
    return bool(is_long or is_high or _COUNTER_NAME.search(words(str(energy.name))))
