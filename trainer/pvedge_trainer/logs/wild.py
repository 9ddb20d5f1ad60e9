"""Readings that a plant cannot have given: a register's mark for "no value", or a garbled transfer.

Being rare or low is no evidence, so trips and derating always stay. A real quantity rises to its peak through
the values below it; a wild one lies beyond a gap, and does not vary from row to row as a measurement does.
"""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_runtime.monitor.watch.sensors import PLAUSIBLE
from pvedge_trainer.channels import PART_PREFIX, TARGET, UNITS, unit_of
from pvedge_trainer.phrases import count, quoted, warning
from pvedge_trainer.schema import Floats

Mask = NDArray[np.bool_]

# The gateway's monitor rejects the same readings.
POSSIBLE = {name: (float(low), float(high)) for name, (low, high) in PLAUSIBLE.items()}
SMALLEST_PEAK_W = 100.0  # a tenth of the smallest plant's
_HOUSEHOLD_W = 3000.0  # what any meter may see, however quiet it has been
_LARGEST_JUMP = {"module_temp": 45.0, "ambient_temp": 20.0}  # K, there and back within two rows
_FULL_SUN_W_M2, _DARK_W_M2 = 1200.0, 5.0
_DIM_W_M2, _BEST_YIELD = 50.0, 0.99  # the quantile of output for its light, in more light than that
_IDLE, _HIGH, _BRIGHT = 0.01, 0.2, 0.3  # shares of the peak
_FOLLOWS = 0.5  # a correlation
_BEYOND_ANY_SENSOR = 5000.0
_NINES = (99, 99.9, 99.99, 999)
_METERS = {"load_power": 1, "pv_power": -1, "grid_power": -1, "battery_power": -1}  # signs in the balance
_REGISTER_ENDS = (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 9999, 99999, 999999)
_SCALED_ENDS = np.round(np.outer(_REGISTER_ENDS, 10.0 ** np.arange(-3, 4)), 6)
_SENTINELS = _SCALED_ENDS[_SCALED_ENDS > SMALLEST_PEAK_W]

# How many times the next value below it a reading must be.
_SUSPECT_GAP = 1.3  # with other evidence against it
_PV_GAP = 3.0  # more than the edge of a cloud gives
_METER_GAP = 15.0  # more than a heater or a car adds to a quiet house
_ABSURD_GAP = 100.0  # even if it varies
_LEAST_BULK, _FEWEST_ROWS = 0.8, 20  # the share and number of readings below a gap
_SAMPLE = 20_000
_RARE, _RESTLESS = 0.02, 0.05  # shares of the rows


def blank_wild(frame: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, dict[str, int]]:
    """Our channels and `pv_power.NAME` columns without their wild readings, and how many each had."""
    frame, counts = frame.copy(deep=False), Counter[str]()

    def blank(name: str, wild: Mask) -> None:
        if wild.any():
            notes.append(wild_warning(name, frame[name][wild], unit_of(name) or "W"))
            counts[name] += int(wild.sum())
            frame[name] = frame[name].mask(wild)

    for name in POSSIBLE:
        if name in frame:
            blank(name, wild_weather(name, frame[name].to_numpy()))
    sun = frame["irradiance"].to_numpy() if "irradiance" in frame else None
    for name in [name for name in frame if name.startswith(PART_PREFIX)]:
        blank(name, wild := wild_pv(frame[name].to_numpy(), sun))
        if TARGET in frame:
            blank(TARGET, wild & frame[TARGET].notna().to_numpy())
    if TARGET in frame:
        blank(TARGET, wild_pv(frame[TARGET].to_numpy(), sun))
    for name, wild in _wild_meters(frame).items():
        blank(name, wild)
    return frame, dict(counts)


def wild_alone(channel: str, column: pd.Series) -> Mask:
    """What can be told without the other channels. The rows of other files are blank in `column`."""
    wild, is_known = np.zeros(len(column), bool), column.notna().to_numpy()
    values = column.to_numpy()[is_known]
    if channel in POSSIBLE:
        wild[is_known] = wild_weather(channel, values)
    elif channel == TARGET:
        wild[is_known] = wild_pv(values, None)
    elif channel in UNITS:
        wild[is_known] = _absurd(np.abs(values), _HOUSEHOLD_W)
    return wild


def without_marks(frame: pd.DataFrame, names: list[str], label: str, notes: list[str]) -> pd.DataFrame:
    """For columns in any unit: blanks the ends of registers' ranges, where they are far above the rest."""
    for name in names:
        if (marks := _far_sentinels(np.abs(frame[name].to_numpy()), SMALLEST_PEAK_W)).any():
            readings = frame[name][marks].set_axis(frame.index.get_level_values("timestamp")[marks])
            notes.append(wild_warning(f"{label}, column {quoted(name)}", readings, ""))
            frame = frame.assign(**{name: frame[name].mask(marks)})
    return frame


def without_absurd(column: pd.Series) -> pd.Series:
    """For a column in any unit, whose size or shape is to be judged."""
    return column.mask(beyond_gap(np.abs(column.to_numpy()), _METER_GAP))


def wild_warning(name: str, readings: pd.Series, unit: str) -> str:
    unit = unit and f" {unit}"
    shown = (f"{value:,.10g}{unit} at {time:%Y-%m-%d %H:%M}" for time, value in readings.iloc[:3].items())
    return warning(
        f"{name}: left blank {count(len(readings), 'reading')} that the plant cannot have given "
        f"({'; '.join(shown)}{'; ...' * (len(readings) > 3)})."
    )


def beyond_gap(
    values: Floats,
    gap: float,
    floor: float = 0.0,
    *,
    even_if_varying: bool = False,
    sun: Floats | None = None,
) -> Mask:
    """The few values that are over `gap` times both `floor` and all the others.

    Those that vary are measurements, unless `sun` is given and they do not follow it.
    """
    nothing = np.zeros(len(values), bool)
    if not _may_have_gap(values, gap, floor):
        return nothing
    ranked = np.sort(values[values > 0])
    tail = ranked[max(int(_LEAST_BULK * len(ranked)), _FEWEST_ROWS) - 1 :]
    for top in tail[:-1][tail[1:] > gap * np.maximum(tail[:-1], floor)]:
        above = values > top
        if not _varies(values, above) or (even_if_varying and above.sum() < _RARE * len(ranked)):
            return above
        if sun is not None and _ignores_the_sun(values[above], sun[above]):
            return above
    return nothing


def _ignores_the_sun(power: Floats, sun: Floats) -> bool:
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = pd.Series(power).corr(pd.Series(sun), min_periods=3)
    return bool(correlation < _FOLLOWS or (sun < _DARK_W_M2).all())


def _may_have_gap(values: Floats, gap: float, floor: float) -> bool:
    """Spares sorting a long log: where a sample of the values has no gap, nor has the whole."""
    sample = values[:: len(values) // _SAMPLE + 1]
    ranked = np.sort(np.append(sample[sample > 0], np.fmax.reduce(values, initial=0)))
    upper = ranked[(len(ranked) - 1) // 2 :]
    return len(ranked) < _FEWEST_ROWS or bool((upper[1:] > gap * np.maximum(upper[:-1], floor)).any())


def is_lone(rows: Mask) -> Mask:
    """Those of `rows` that are in no run of three or more."""
    padded = np.pad(rows, 2)
    middles = padded[:-2] & padded[1:-1] & padded[2:]
    return rows & ~(middles[:-2] | middles[1:-1] | middles[2:])


def _varies(values: Floats, rows: Mask) -> bool:
    """Whether most of the rows are in runs, with a new value each time."""
    in_runs = values[rows & ~is_lone(rows)]
    return 2 * len(in_runs) > rows.sum() and len(np.unique(in_runs)) > 3


def wild_weather(channel: str, values: Floats) -> Mask:
    low, high = POSSIBLE[channel]
    wild = (values < low) | (values > high)
    if wild.sum() > _RARE * np.isfinite(values).sum() and _varies(values, wild):
        return np.zeros(len(values), bool)  # a wrong unit, which has a warning of its own
    possible = np.where(wild, np.nan, values)
    if wild.any():  # what lasts, and is no mark, is a failed sensor, which the monitor must see
        wild &= is_lone(wild) | _is_mark(values)
    if channel == "irradiance":
        return wild | is_lone(beyond_gap(possible, _SUSPECT_GAP, _FULL_SUN_W_M2))
    if channel in _LARGEST_JUMP:
        known = np.flatnonzero(np.isfinite(possible))
        wild[known[_jumps(values[known], _LARGEST_JUMP[channel])]] = True
    return wild


def _is_mark(values: Floats) -> Mask:
    sizes = np.abs(values)
    return _is_sentinel(sizes) | np.isin(sizes, _NINES) | (sizes > _BEYOND_ANY_SENSOR)


def _jumps(values: Floats, largest: float) -> NDArray[np.intp]:
    """Where a value is far from most of those on each side of it."""
    steep = np.flatnonzero(np.abs(np.diff(values)) > largest)
    if len(steep) > _RESTLESS * len(values):  # then no reading stands out
        return steep[:0]
    rows = np.union1d(steep, steep + 1)
    rows = rows[(rows >= 3) & (rows < len(values) - 3)]
    before, after = (
        values[rows] - np.median(values[rows[:, None] + side * np.arange(1, 4)], axis=1) for side in (-1, 1)
    )
    return rows[(np.minimum(before, after) > largest) | (np.maximum(before, after) < -largest)]


def _is_sentinel(sizes: Floats) -> Mask:
    return np.isin(sizes, _SENTINELS[np.fmax.reduce(sizes, initial=0) >= _SENTINELS])


def _far_sentinels(sizes: Floats, floor: float) -> Mask:
    """However many they are: some inverters give one all night."""
    marks = _is_sentinel(sizes)
    if not marks.any() or np.count_nonzero((others := np.where(marks, np.nan, sizes)) > 0) < _FEWEST_ROWS:
        return np.zeros(len(sizes), bool)
    return marks & (sizes > _SUSPECT_GAP * max(_top(others), floor))


def _top(sizes: Floats) -> float:
    """The largest value, but for any beyond a gap."""
    return float(np.nanmax(sizes, initial=0.0, where=~beyond_gap(sizes, _SUSPECT_GAP)))


def _absurd(sizes: Floats, floor: float) -> Mask:
    marks = _far_sentinels(sizes, floor)
    return marks | beyond_gap(np.where(marks, np.nan, sizes), _ABSURD_GAP, floor, even_if_varying=True)


def wild_pv(power: Floats, sun: Floats | None) -> Mask:
    wild = _absurd(np.abs(power), SMALLEST_PEAK_W)
    power = np.where(wild, np.nan, power)
    far = beyond_gap(power, _PV_GAP, SMALLEST_PEAK_W, sun=sun)
    suspect = beyond_gap(power, _SUSPECT_GAP, SMALLEST_PEAK_W)
    suspect |= is_lone(_is_sentinel(power))
    top = np.nanmax(power, initial=SMALLEST_PEAK_W, where=~(far | suspect))
    if sun is not None:
        suspect |= far | _beyond_any_sun(power, sun)
        lit = (sun > _DIM_W_M2) & (power > 0) & ~suspect
        if suspect.any() and lit.sum() >= _FEWEST_ROWS:
            far = np.where(np.isnan(sun), far, suspect & (power > _most_in(sun, power, lit) + 0.05 * top))
        far |= _spikes_at_night(power / top, sun)
    drawn = -power > 0.5 * top  # an inverter draws little, unless the column has the opposite sign
    return wild | far | (drawn & (drawn.sum() < _RARE * len(power) + 1 and not _varies(power, drawn)))


def _beyond_any_sun(power: Floats, sun: Floats) -> Mask:
    """Far more than the plant gives in the log's best sun. Spikes of every size leave no gap to find."""
    best_sun = np.fmax.reduce(sun, initial=0)
    bright = np.flatnonzero((sun > _BRIGHT * best_sun) & (power > 0))
    bright = bright[:: len(bright) // _SAMPLE + 1]
    if len(bright) < _FEWEST_ROWS or best_sun < _BRIGHT * _FULL_SUN_W_M2:
        return np.zeros(len(power), bool)
    full_power = np.quantile(power[bright] / sun[bright], _LEAST_BULK) * best_sun
    above = power > _PV_GAP * max(full_power, SMALLEST_PEAK_W)
    return above & bool(above.any() and _ignores_the_sun(power[above], sun[above]))


def _most_in(sun: Floats, power: Floats, lit: Mask) -> Floats:
    """What each row's light could give. A plant that is held back to a load seldom shows all of that."""
    margin = _PV_GAP if _ignores_the_sun(power[lit], sun[lit]) else _SUSPECT_GAP
    return margin * np.quantile(power[lit] / sun[lit], _BEST_YIELD) * np.maximum(sun, 0)


def _spikes_at_night(shares: Floats, sun: Floats) -> Mask:
    """Lone rows of high output in the dark. A failed sensor would show output in the rows beside them too."""
    is_night = np.pad((sun < _DARK_W_M2) & (shares < _IDLE), 2, constant_values=True)
    amid_night = is_night[:-4] & is_night[1:-3] & is_night[3:-1] & is_night[4:]
    return amid_night & (sun < _DARK_W_M2) & (shares > _HIGH)


def _wild_meter(sizes: Floats, floor: float) -> Mask:
    wild = _absurd(sizes, floor)
    return wild | beyond_gap(np.where(wild, np.nan, sizes), _METER_GAP, floor)


def _wild_meters(frame: pd.DataFrame) -> dict[str, Mask]:
    sizes = {name: np.abs(frame[name].to_numpy()) for name in _METERS if name in frame}
    if set(sizes) <= {TARGET}:
        return {}
    # A zero-export plant's grid power is near zero until the plant trips, so the largest sets the scale.
    floor = max(SMALLEST_PEAK_W, *map(_top, sizes.values()))
    wild = {name: _wild_meter(size, floor) & (name != TARGET) for name, size in sizes.items()}
    if not {"load_power", "grid_power", TARGET} <= set(sizes):
        return wild
    imbalance = np.abs(sum(_METERS[name] * frame[name].mask(wild[name]).to_numpy() for name in sizes))
    unbalanced = imbalance > 0.2 * floor
    if 0 < unbalanced.sum() < _RARE * np.isfinite(imbalance).sum():
        for name, size in sizes.items():
            suspect = beyond_gap(size, _SUSPECT_GAP, floor) | _is_sentinel(size)
            wild[name] |= unbalanced & suspect & (imbalance > size / 4)
    return wild
