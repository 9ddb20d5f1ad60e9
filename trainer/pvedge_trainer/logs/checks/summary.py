"""All that `pvedge check` says about a log, as plain data."""

from typing import Any

import pandas as pd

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
        "gaps": _gaps(log),
        "stuck": _stuck(log),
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


def _gaps(log: Log) -> dict[str, Any]:
    found = find_gaps(log.frame.index, log.interval_s, log.utc_offsets_s)
    nights = [gap for gap in found if gap.overnight]
    sleeps = len(nights) >= max(2, log.frame.index.normalize().nunique() / 2)
    gaps = [gap for gap in found if not (sleeps and gap.overnight)]
    longest = sorted(gaps, key=lambda gap: -gap.missing_rows)[:_MOST_LISTED]
    return {
        "count": len(gaps),
        "missing_rows": sum(gap.missing_rows for gap in gaps),
        "daytime_only": sleeps,
        "longest": [
            {"start": log.iso(gap.start), "end": log.iso(gap.end), "missing_rows": gap.missing_rows}
            for gap in longest
        ],
    }


def _stuck(log: Log) -> dict[str, Any]:
    runs = sorted(find_stuck(log.frame, log.interval_s), key=lambda run: run.start - run.end)
    return {
        "count": len(runs),
        "longest": [
            {"channel": run.channel, "start": log.iso(run.start), "end": log.iso(run.end), "value": run.value}
            for run in runs[:_MOST_LISTED]
        ],
    }


def _clock(log: Log) -> dict[str, Any] | None:
    noons = {
        name: solar_noons(log.frame[name], log.interval_s) if name in log.frame else pd.Series(dtype=float)
        for name in ("irradiance", "pv_power")
    }
    channel = next((name for name, days in noons.items() if len(days)), None)
    if channel is None:
        return None
    hours, minutes = divmod(round(noons[channel].median()) % 1440, 60)
    return {
        "channel": channel,
        "solar_noon": f"{hours:02}:{minutes:02}",
        "shifts": [
            {"date": shift.day.date().isoformat(), "minutes": shift.minutes}
            for shift in find_shifts(noons[channel])
        ],
        "pv_lag_minutes": lag_minutes(noons["irradiance"], noons["pv_power"]),
    }
