"""Values that contradict their unit or their sign."""

import math
from collections.abc import Iterator

import pandas as pd

from pvedge_trainer.channels import LARGEST_PLANT_W, UNITS, WEATHER
from pvedge_trainer.logs.checks.balance import reversed_meters
from pvedge_trainer.logs.syntax.expression import ColumnTerm, Expression
from pvedge_trainer.logs.wild import POSSIBLE, SMALLEST_PEAK_W
from pvedge_trainer.phrases import count, map_flag, warning
from pvedge_trainer.units import Unit, unit_named

_USUAL = POSSIBLE | {"ambient_temp": (-60.0, 56.0)}
_SPIKES = 0.005  # of the rows
_REVERSED = {
    "grid_power": "seems to count export as positive, where pvedge counts import",
    "battery_power": "seems to count charging as positive, where pvedge counts discharge",
}


def peak(values: pd.Series) -> float:
    """The largest magnitude, but for a few spikes."""
    return float(values.abs().quantile(1 - _SPIKES)) if values.notna().any() else 0.0


def fits(channel: str, values: pd.Series) -> bool:
    """Whether nearly all values of a weather channel, in our unit, are physically possible."""
    return bool(values.between(*_USUAL[channel]).sum() > 0.98 * values.count())


def likelier_unit(channel: str, values: pd.Series, unit: Unit) -> Unit | None:
    """A unit that suits values, which were converted from `unit`, better than that one does."""
    if UNITS[channel] == "°C":
        written = (values - unit.offset) / unit.scale
        is_frozen = unit.name == "°F" and written.median() < 32 and written.max() < 80
        if fits(channel, values) and not is_frozen:
            return None
        others = (other for other in map(unit_named, ("°C", "K", "°F")) if other != unit)
        return next((other for other in others if fits(channel, other.converted(written))), None)
    if UNITS[channel] == "%":
        return None
    low, high = (2.0, 20_000.0) if channel == "irradiance" else (SMALLEST_PEAK_W, LARGEST_PLANT_W)
    smaller = unit.name.lstrip("kM")
    if smaller != unit.name:
        return unit_named(smaller) if peak(values) > high else None
    is_large = (values.abs() > low).mean() > 2 * _SPIKES  # which spares sorting a long log
    if not is_large and not unit.name.startswith("m") and 0 < peak(values) < low:
        return unit_named(f"k{unit.name}")
    return None


def unit_warnings(channel: str, values: pd.Series, source: Expression, unit: Unit) -> Iterator[str]:
    low, high = _USUAL[channel] if channel in WEATHER else (-math.inf, math.inf)
    if other := likelier_unit(channel, values, unit):
        yield warning(
            f"Read as {unit.name}, {channel} runs from {values.min():,.6g} to {values.max():,.6g} "
            f"{UNITS[channel]}. The values suit {other.name} better; if they are that, give "
            f"{map_flag(channel, str(source._replace(unit=other)))}."
        )
    elif len(impossible := values[(values < low) | (values > high)]):
        yield warning(
            f"{channel} is outside {low:g} to {high:g} {UNITS[channel]} in {count(len(impossible), 'row')}, "
            f"first {impossible.iloc[0]:g} at {impossible.index[0]:%Y-%m-%d %H:%M}. "
            "Check the sensor and its unit."
        )


def sign_warnings(frame: pd.DataFrame, sources: dict[str, Expression]) -> Iterator[str]:
    powers = frame.filter(["load_power", "pv_power"]).items()
    negative = [str(name) for name, values in powers if values.mean() < 0 and peak(values) > SMALLEST_PEAK_W]
    for channel in negative or reversed_meters(frame):
        reason = _REVERSED.get(channel, "is mostly negative")
        flag = map_flag(channel, _negated(sources[channel]))
        yield warning(f"{channel} {reason}. To reverse its sign, give {flag}.")


def _negated(source: Expression) -> str:
    terms = sorted((ColumnTerm(column, -sign) for column, sign in source.terms), key=lambda term: -term.sign)
    return str(source._replace(terms=tuple(terms)))
