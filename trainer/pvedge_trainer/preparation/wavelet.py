"""Causal wavelet denoising: each value is the last of a denoised window that ends with it.

With Haar's wavelet that needs no transform. The last value of a window is the window's mean plus one
detail a level, the mean of its last 2^(level − 1) values minus that of its last 2^level. Soft
thresholding takes each detail, clipped to the threshold, away from the value.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.schema import Floats

MOST_LEVELS = 6  # a device keeps 2^levels values of each channel
_DB2_HIGH_PASS = (-0.48296291314453416, 0.8365163037378079, -0.2241438680420134, -0.12940952255126037)
_FLAT = 1e-9  # of the values; a smaller detail is rounding
_MEDIAN_OF_NORMAL = 0.6745  # of the magnitude, in standard deviations


def universal_threshold(steps: pd.Series, step: pd.Timedelta, levels: int) -> float:
    """Donoho and Johnstone's σ √(2 ln n), for a window of n = 2^levels.

    σ comes from the finest details of db2, which unlike Haar's are blind to the sun's steady rise and fall.
    Flat nights say nothing of it.
    """
    taps = enumerate(_DB2_HIGH_PASS)
    details = np.abs(np.sum([tap * steps.reindex(steps.index - back * step) for back, tap in taps], axis=0))
    details = details[details > _FLAT * steps.abs().max()]
    noise = np.median(details) / _MEDIAN_OF_NORMAL if len(details) else 0.0
    return float(noise * np.sqrt(2 * np.log(2**levels)))


def detail_limits(threshold: float, levels: int) -> Floats:
    """A threshold on orthonormal coefficients, as one on each level's difference of means."""
    return threshold / np.sqrt(2.0) ** np.arange(1, levels + 1)


def denoise(
    values: Floats, restarts: NDArray[np.bool_], limits: Sequence[float], rounded: Callable[[Floats], Floats]
) -> Floats:
    """No window reaches back past a row marked in `restarts`: that row's value fills the rest of it."""
    rows = np.arange(len(values))
    firsts = np.maximum.accumulate(np.where(restarts, rows, 0))
    denoised, total, finer = values.copy(), values.copy(), values
    for level, limit in enumerate(limits, 1):
        for back in range(2 ** (level - 1), 2**level):
            total += values[np.maximum(rows - back, firsts)]
        coarser = rounded(total / 2**level)
        denoised -= np.clip(finer - coarser, -limit, limit)
        finer = coarser
    return denoised
