"""Files side by side whose clocks tick differently, such as one-minute weather beside 15-minute power."""

from itertools import combinations

import numpy as np
import pandas as pd

from pvedge_trainer.logs.time.clock import usual_step_s


def align(frame: pd.DataFrame, schedules: list[pd.Index], notes: list[str]) -> pd.DataFrame:
    """Average each row into the nearest time of the coarsest file, if the files' times do not coincide."""
    apart = [times for pair in combinations(schedules, 2) if _tick_apart(*pair) for times in pair]
    if not apart:
        return frame
    coarsest = max(apart, key=usual_step_s)
    step = np.timedelta64(round(usual_step_s(coarsest) * 1e3), "ms")
    origin = coarsest.to_numpy()[0].astype("M8[ms]")
    keys = frame.index.to_numpy()
    wall = keys.astype("M8[ms]")
    nearest = origin + (wall - origin + step // 2) // step * step + (keys - wall)  # keeps a second pass apart
    notes.append(
        f"The files' times do not coincide, so values are averaged into the nearest "
        f"{usual_step_s(coarsest):g} s step of the coarsest."
    )
    return frame.groupby(pd.DatetimeIndex(nearest, name="timestamp")).mean()


def _tick_apart(one: pd.Index, other: pd.Index) -> bool:
    start, end = max(one[0], other[0]), min(one[-1], other[-1])
    if end - start <= min(one[-1] - one[0], other[-1] - other[0]) / 2:
        return False
    sparser, denser = sorted((times[(times >= start) & (times <= end)] for times in (one, other)), key=len)
    steps = sorted([usual_step_s(one), usual_step_s(other)])
    return steps[1] > 1.5 * steps[0] or 2 * len(sparser.intersection(denser)) < len(sparser)
