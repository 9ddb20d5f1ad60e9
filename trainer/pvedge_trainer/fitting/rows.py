"""Which rows and inputs of a log can be trained on, and an account of the rest."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.channels import UNITS
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.phrases import listing

LEAST_DAYS = 4
LEAST_ROWS = 30
_LEAST_FILLED = 0.2  # low enough to keep a sensor that is blank through winter nights
_CONSTANT = 1e-9  # a span under this share of the values is rounding


class Selection(NamedTuple):
    rows: pd.DataFrame  # the inputs and the target, without gaps
    inputs: list[str]
    record: dict[str, Any]  # rows, days, dropped_rows, gaps {column: rows}, left_out {input: reason}


def select_rows(
    frame: pd.DataFrame, inputs: Sequence[str], target: str, insisted: Collection[str] = ()
) -> Selection:
    """Drops rows with gaps. Leaves out inputs that are constant or, unless `insisted` on, mostly blank."""
    _require_distinct(inputs, target)
    require_columns(frame, [target, *inputs])
    present = np.isfinite(frame[[*inputs, target]])
    _require_enough(present[[target]])
    if _is_constant(frame[target][present[target]]):
        raise _flat_target(target)
    left_out = {}
    for name in inputs:
        values = frame[name][present[name] & present[target]]
        if name not in insisted and len(values) < _LEAST_FILLED * present[target].sum():
            left_out[name] = f"it has a value in only {len(values):,} of {present[target].sum():,} rows"
        elif _is_constant(values):
            left_out[name] = _constant_reason(values)
    present = present.drop(columns=list(left_out))
    _require_enough(present)
    rows = frame.loc[present.all(axis=1), present.columns]
    if _is_constant(rows[target]):
        raise _flat_target(target)
    left_out |= {name: _constant_reason(rows[name]) for name in rows if _is_constant(rows[name])}
    kept = [name for name in inputs if name not in left_out]
    if not kept:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise PvedgeError(
            f"No input is left to train on ({reasons}). Choose other columns with --inputs or --map."
        )
    record = {
        "rows": len(rows),
        "days": _days(rows.index),
        "dropped_rows": len(frame) - len(rows),
        "gaps": {name: int(count) for name, count in (~present).sum().items() if count},
        "left_out": left_out,
    }
    return Selection(rows[[*kept, target]], kept, record)


def require_columns(frame: pd.DataFrame, names: Sequence[str]) -> None:
    for name in names:
        if name not in frame:
            remedy = f"Name its column with --map {name}=COLUMN" if name in UNITS else "Choose one of those"
            raise PvedgeError(f"The log has no {name}; it has {listing(frame.columns, 12)}. {remedy}.")


def _require_distinct(inputs: Sequence[str], target: str) -> None:
    if not inputs:
        raise PvedgeError("There are no inputs. Name at least one with --inputs.")
    if target in inputs:
        raise PvedgeError(f"{target} is the target, so it cannot be an input too. Take it out of --inputs.")
    for name in inputs:
        if inputs.count(name) > 1:
            raise PvedgeError(f"The input {name} is named twice. Name it once in --inputs.")


def _require_enough(present: pd.DataFrame) -> None:
    times = present.index[present.all(axis=1)]
    if _days(times) >= LEAST_DAYS and len(times) >= LEAST_ROWS:
        return
    gaps = (~present).sum()
    remedy = "Give a longer log."
    if _days(present.index) >= LEAST_DAYS and len(present) >= LEAST_ROWS:
        remedy = (
            f"{gaps.idxmax()} is blank in {gaps.max():,} of {len(present):,} rows: "
            "give a fuller log, or choose other columns with --inputs or --map."
        )
    raise PvedgeError(
        f"Too few days to train on: {len(times):,} complete rows on {_days(times)} day(s), "
        f"and training needs at least {LEAST_ROWS} rows on {LEAST_DAYS} days. {remedy}"
    )


def _flat_target(target: str) -> PvedgeError:
    return PvedgeError(
        f"{target} is constant, so there is nothing to learn. "
        "Give a log in which it varies, or choose another column with --target or --map."
    )


def _is_constant(values: pd.Series) -> bool:
    return len(values) > 0 and values.max() - values.min() <= _CONSTANT * values.abs().max()


def _constant_reason(values: pd.Series) -> str:
    return f"it is constant at {values.iloc[0]:g}"


def _days(times: pd.Index) -> int:
    return pd.DatetimeIndex(times).normalize().nunique()
