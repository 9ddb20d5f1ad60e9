"""Stretches of time without rows."""

from typing import Any

import numpy as np

from pvedge_trainer.logs.log import Log, days_of


def find_gaps(log: Log, most_listed: int) -> dict[str, Any]:
    """With UTC offsets, the hour that daylight saving skips is no gap. Nor are nights, if a logger sleeps."""
    index = log.frame.index
    steps_s = np.diff(index.to_numpy()) / np.timedelta64(1, "s")
    if log.utc_offsets_s is not None:
        steps_s -= np.diff(log.utc_offsets_s.to_numpy()).clip(min=0)
    rows = np.flatnonzero(steps_s > 1.5 * log.interval_s)
    hours = steps_s[rows] / 3600
    overnight = (index[rows].hour >= 15) & (index[rows + 1].hour < 10) & (hours > 4) & (hours < 19)
    sleeps = bool(overnight.sum() >= max(2, days_of(log.frame).nunique() / 2))
    missing = {row: round(steps_s[row] / log.interval_s) - 1 for row in rows[~(overnight & sleeps)]}
    return {
        "count": len(missing),
        "missing_rows": sum(missing.values()),
        "daytime_only": sleeps,
        "longest": [
            {"start": log.iso(index[row]), "end": log.iso(index[row + 1]), "missing_rows": missing[row]}
            for row in sorted(missing, key=lambda row: -missing[row])[:most_listed]
        ],
    }
