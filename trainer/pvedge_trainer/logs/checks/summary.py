"""All that `pvedge check` says about a log, as plain data."""

from typing import Any

from pvedge_trainer.channels import UNITS
from pvedge_trainer.logs.checks.balance import power_balance
from pvedge_trainer.logs.checks.gaps import find_gaps
from pvedge_trainer.logs.checks.stuck import find_stuck
from pvedge_trainer.logs.checks.sun import find_shifts, lag_minutes, solar_noons
from pvedge_trainer.logs.log import Log, Source

_MOST_LISTED = 20  # of the gaps and of the stuck runs, the longest


def summarise(log: Log) -> dict[str, Any]:
    frame = log.frame
    channels = [name for name in UNITS if name in frame and frame[name].notna().any()]
    balance = power_balance(frame)
    return {
        "rows": len(frame),
        "start": log.iso(frame.index[0]),
        "end": log.iso(frame.index[-1]),
        "interval_s": log.interval_s,
        "days": frame.index.normalize().nunique(),
        "complete_rows": int(frame[channels].notna().all(axis="columns").sum()) if channels else 0,
        "channels": {name: _channel(log, name) for name in channels},
        "other_columns": [name for name in frame if name not in UNITS],
        "gaps": find_gaps(log, _MOST_LISTED),
        "stuck": find_stuck(log, _MOST_LISTED),
        "clock": _clock(log),
        "position": log.position and list(log.position),
        "parts": list(log.parts),
        "balance": balance and balance._asdict(),
    }


def _channel(log: Log, name: str) -> dict[str, Any]:
    values = log.frame[name]
    source = log.sources.get(name, Source(name, UNITS[name]))
    return {
        "column": source.column,
        "unit": UNITS[name],
        "source_unit": source.unit,
        "min": float(values.min()),
        "max": float(values.max()),
        "mean": float(values.mean()),
        "missing": int(values.isna().sum()),
        "wild": log.wild.get(name, 0),
    }


def _clock(log: Log) -> dict[str, Any] | None:
    for channel, values in log.frame.filter(["irradiance", "pv_power"]).items():
        if len(noons := solar_noons(values, log.interval_s)):
            shifts = find_shifts(noons)
            return {
                "channel": channel,
                "solar_noon": "{:02}:{:02}".format(*divmod(round(noons.median()) % 1440, 60)),
                "shifts": [{"date": f"{day:%Y-%m-%d}", "minutes": by} for day, by in shifts.items()],
                "pv_lag_minutes": lag_minutes(log.frame, log.interval_s),
            }
    return None
