"""Counts: on a device, a channel's value is the integer round(value × 10^decimals)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pvedge_codegen.fixed_point.reference import Integers
from pvedge_codegen.fixed_point.table import SMALL_INT_MAX
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Channel, Model
from pvedge_trainer.schema import Floats

_STEPS_IN_RANGE = 2**21  # so fine that rounding an input costs far less than the tolerance
_LIMIT_COUNTS = 2**26  # leaves room to report a reading of 16 times a channel's limit
_MOST_DECIMALS = 15
_SAFE_PLANT_MW = 500  # limits reach up to about twice the rated power


def to_counts(decimals: Sequence[int], values: Floats) -> Integers:
    """Rounds (rows, channels) to counts. What is too large for a device saturates, and a scorer flags it."""
    if np.isnan(values).any():
        raise ValueError("a missing value has no count")
    scales = 10.0 ** np.array(decimals)
    largest = SMALL_INT_MAX / scales
    return np.rint(np.clip(values, -largest, largest) * scales).astype(np.int64)


def limit_counts(channel: Channel, decimals: int) -> tuple[int, int]:
    """Rounded outwards, so that no value within the limits is flagged."""
    return math.floor(channel.limits[0] * 10**decimals), math.ceil(channel.limits[1] * 10**decimals)


def choose_decimals(model: Model) -> dict[str, int]:
    """Channels with one unit share their decimals, so that a device can add and compare them."""
    groups: dict[tuple[str, str], list[Channel]] = defaultdict(list)
    keys = {}
    for name, channel in named_channels(model):
        keys[name] = keys[channel.name] = channel.unit, "" if channel.unit else name
        groups[keys[name]].append(channel)
    return {name: _decimals(groups[key]) for name, key in keys.items()}


def named_channels(model: Model) -> Iterator[tuple[str, Channel]]:
    """Every input and target, with the channel that it is read from: for a lag, that has another name."""
    for estimator in model.estimators.values():
        sources = estimator.past.sources if estimator.past else {}
        for channel in (*estimator.inputs, estimator.target):
            yield sources.get(channel.name, channel.name), channel


def _decimals(channels: list[Channel]) -> int:
    span = min(channel.range[1] - channel.range[0] for channel in channels)
    widest = max(channels, key=_reach)
    if (largest := _reach(widest)) > SMALL_INT_MAX:
        raise _too_large(widest)
    decimals = 0
    while (
        span * 10**decimals < _STEPS_IN_RANGE
        and largest * 10 ** (decimals + 1) <= _LIMIT_COUNTS
        and decimals < _MOST_DECIMALS
    ):
        decimals += 1
    return decimals


def _reach(channel: Channel) -> float:
    return max(map(abs, channel.limits))


def _too_large(channel: Channel) -> PvedgeError:
    reach, most = (f"{value:,.0f} {channel.unit}".strip() for value in (_reach(channel), SMALL_INT_MAX))
    remedy = (
        f"Train a model for each section of up to {_SAFE_PLANT_MW} MW, with --map pv_power=COLUMN"
        if channel.unit == "W"
        else "Give it in a larger unit, and make the model again"
    )
    return PvedgeError(
        f"With its margin, {channel.name} reaches {reach}, and a gateway's 31-bit integers end at {most}. "
        f"{remedy}. `pvedge predict` scores this model as it is, in float."
    )
