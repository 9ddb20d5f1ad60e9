"""Readings that the reader keeps, but that would bend a fit or stretch its ranges."""

import numpy as np
import pandas as pd

from pvedge_trainer.channels import unit_of
from pvedge_trainer.logs.wild import POSSIBLE, Mask, beyond_gap, is_lone
from pvedge_trainer.schema import Floats

_USUAL = 0.98  # of the rows; so no more than the rest can be strays
_GROSS = 8.0  # times the error that the usual rows stay within
_LEAST_ERROR = 0.05  # of the target's span
_RANGE_GAP, _PEAK_GAP = 2.0, 1.25  # times the next value below
_MOST_FAULTY = 0.25  # of the rows; any more is a wrong unit, to which a model can be fitted
_TRIMS = 3
_MOST_FITTED = 20_000  # rows


def stray_rows(rows: pd.DataFrame) -> Mask:
    """Of rows without gaps, whose last column is the target."""
    powers = [np.abs(column.to_numpy()) for name, column in rows.items() if unit_of(str(name)) == "W"]
    # A real peak of the load shows in a second meter.
    top = max((np.quantile(power, _USUAL) for power in powers), default=0)
    is_unmatched = sum((beyond_gap(power, _RANGE_GAP, top) for power in powers), np.zeros(len(rows))) == 1
    has_balance = {"load_power", "grid_power"} <= set(rows)  # without it, a trip would look like a stray
    return is_lone(is_unmatched | (has_balance and _contradicts_the_rest(rows.to_numpy())))


def without_sensor_faults(frame: pd.DataFrame) -> pd.DataFrame:
    """Blanks the lasting impossible readings, which a log keeps for the monitor to report."""
    for name, (low, high) in POSSIBLE.items():
        if name in frame:
            is_faulty = (frame[name] < low) | (frame[name] > high)
            if 0 < is_faulty.sum() < _MOST_FAULTY * frame[name].count():
                frame = frame.assign(**{name: frame[name].mask(is_faulty)})
    return frame


def _contradicts_the_rest(values: Floats) -> Mask:
    """By a trimmed least-squares plane, which the meters' balance makes tight."""
    low, high = np.quantile(values, [(1 - _USUAL) / 2, (1 + _USUAL) / 2], axis=0)
    scaled = (values - low) / np.where(high > low, high - low, 1)
    inputs, target = np.column_stack([scaled[:, :-1], np.ones(len(values))]), scaled[:, -1]
    trusted = ((values >= low) & (values <= high)).all(axis=1)
    for _ in range(_TRIMS):
        fitted = np.flatnonzero(trusted)[:: trusted.sum() // _MOST_FITTED + 1]
        errors = np.abs(target - inputs @ np.linalg.lstsq(inputs[fitted], target[fitted])[0])
        usual = np.quantile(errors, _USUAL)
        trusted = errors <= usual
    return errors > max(_GROSS * usual, _LEAST_ERROR)


def real_peak(target: pd.Series) -> float:
    """The largest value, but for lone spikes. Of a target that is never positive, the largest size."""
    values = target[np.isfinite(target)].to_numpy()
    values = values if (values > 0).any() else -values
    return float(values[~is_lone(beyond_gap(values, _PEAK_GAP))].max(initial=0))
