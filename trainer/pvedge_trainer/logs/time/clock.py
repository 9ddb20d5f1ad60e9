"""Wall time, UTC offsets and the hour that repeats when daylight saving ends.

While a log is put together, its times are whole milliseconds, and one microsecond more marks the second
pass through a repeated hour. Rows then join by time alone, and none is lost.
"""

from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.syntax.dates import parse_clock
from pvedge_trainer.logs.time.timestamps import RowTimes, Times
from pvedge_trainer.phrases import warning

SECOND_PASS = np.timedelta64(1, "us")
_SECOND, _HOUR, _WEEK = np.timedelta64(1, "s"), np.timedelta64(1, "h"), np.timedelta64(7, "D")
_CHANGE_HOURS = (23, 0, 1, 2, 3)  # at which a repeated hour starts, somewhere in the world
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
DAILY_S = 20 * 3600  # a step of this or more is a row for each day
_MONTHLY_S = 27 * 86_400
_DAILY_USE = (
    "`pvedge fleet FOLDER` can use them, to compare plants. "
    "For all other commands, export the power at intervals of an hour or less."
)


class DailyTotalsError(PvedgeError):
    """A log has a row for each day, which only `read_daily_totals` reads."""


def require_times_of_day(times: Times | pd.Index, label: str) -> None:
    if usual_step_s(times) < DAILY_S:
        return
    if usual_step_s(times) >= _MONTHLY_S:
        raise PvedgeError(f"{label} has a row for each month or longer. Export a row for each hour or less.")
    if len(times) > 1.2 * len(np.unique(times)):
        raise DailyTotalsError(
            f"{label} has several rows for each date, but no time of day such as 13:05. If a column has it, "
            f"give --map timestamp=DATE+COLUMN. If the rows are the daily totals of inverters, {_DAILY_USE}"
        )
    raise DailyTotalsError(f"{label} holds daily totals, one row for each day. Only {_DAILY_USE}")


def usual_step_s(times: Times | pd.Index) -> float:
    """The median step between distinct times; 0 for a single one."""
    steps = np.diff(np.sort(np.asarray(times).astype("M8[ms]"), kind="stable")) / _SECOND
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def interval_of(times: Times | pd.Index) -> int:
    step_s = usual_step_s(times)
    minutes_s = 60 * round(step_s / 60)
    return max(1, minutes_s if abs(step_s - minutes_s) < 0.02 * step_s else round(step_s))  # polls jitter


def in_zone(wall: Times, zone: tzinfo) -> NDArray[np.float64]:
    """The UTC offsets of wall times. Of an hour that comes twice, the second pass is winter's."""
    is_summer = ~second_pass_by_pattern(wall)
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=is_summer, nonexistent=pd.Timedelta(hours=1))
    return (wall - local.tz_convert(None).to_numpy()) / _SECOND


def on_one_clock(
    names: list[str], written: list[RowTimes], zone: tzinfo | None, notes: list[str]
) -> list[RowTimes]:
    """Every file's times as the plant's wall time. Times without an offset are taken to be that already."""
    stated = [np.isfinite(times.offsets_s) for times in written]
    if not any(rows.any() for rows in stated):
        return written
    if zone:
        return [_moved(times, _offsets_in(zone, _utc(times))) for times in written]
    utc = np.concatenate([_utc(times)[rows] for times, rows in zip(written, stated, strict=True)])
    offsets = np.concatenate([times.offsets_s[rows] for times, rows in zip(written, stated, strict=True)])
    if naive := [name for name, rows in zip(names, stated, strict=True) if not rows.any()]:
        if not offsets.any():
            raise PvedgeError(
                f"{naive[0]} has local times and another file has UTC. Give the plant's zone, "
                "as in --timezone Europe/Zurich, or --timezone UTC."
            )
        finding = f"{naive[0]} states no UTC offset, and is taken to be on the others' clock."
        remedy = "If it follows daylight saving or another zone, give that with --timezone ZONE."
        notes.append(warning(f"{finding} {remedy}"))
    if _is_one_clock(utc, offsets):
        return written
    usual = float(pd.Series(offsets[offsets != 0]).mode()[0])
    notes.append(f"The UTC offsets differ, so all times are moved to UTC{format_offset(usual)}.")
    return [_moved(times, np.full(len(times.wall), usual)) for times in written]


def _utc(times: RowTimes) -> Times:
    return times.wall - times.offsets_s.astype("m8[s]")


def zone_named(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as UTC+2."""
    if (fixed := parse_clock(f"0:00 {name}")) and fixed.offset_s is not None:
        return timezone(timedelta(seconds=fixed.offset_s))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        remedy = "Give one such as Europe/Zurich or UTC+2."
        raise PvedgeError(f"There is no time zone {name!r}. {remedy}") from error


def _offsets_in(zone: tzinfo, utc: Times) -> NDArray[np.float64]:
    wall = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None)
    return (wall.to_numpy() - utc) / _SECOND


def _moved(times: RowTimes, offsets_s: NDArray[np.float64]) -> RowTimes:
    stated = np.isfinite(times.offsets_s)
    wall = np.where(stated, _utc(times) + offsets_s.astype("m8[s]"), times.wall)
    return RowTimes(wall, np.where(stated, offsets_s, np.nan))


def _is_one_clock(utc: Times, offsets_s: NDArray[np.float64]) -> bool:
    """Whether the offsets change only as daylight saving does: seldom, and by an hour at most."""
    if not len(offsets_s) or np.ptp(offsets_s) == 0:
        return True
    order = np.argsort(utc, kind="stable")
    changes = utc[order][1:][np.diff(offsets_s[order]) != 0]
    return bool(np.ptp(offsets_s) <= 3600 and (np.diff(changes) > _WEEK).all())


def format_offset(offset_s: float) -> str:
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def second_pass_by_offset(files: list[RowTimes]) -> list[NDArray[np.bool_]]:
    """For each file, the rows whose wall time had come before, under a larger UTC offset."""
    utc = np.concatenate([_utc(times) for times in files])
    wall = np.concatenate([times.wall for times in files])
    order = np.argsort(utc, kind="stable")[: np.count_nonzero(~np.isnat(utc))]
    repeated = np.zeros(len(utc), dtype=bool)
    if len(order):
        latest = np.maximum.accumulate(wall[order])
        reached_at = utc[order][np.searchsorted(latest, wall[order])]
        repeated[order] = reached_at < utc[order]
    return np.split(repeated, np.cumsum([len(times.wall) for times in files])[:-1])


def second_pass_by_pattern(wall: Times) -> NDArray[np.bool_]:
    """The later of each pair of rows, where just one hour of a night in spring or autumn comes twice."""
    repeated = np.zeros(len(wall), dtype=bool)
    if (wall[1:] > wall[:-1]).all():
        return repeated
    times, counts = np.unique(wall, return_counts=True)
    if len(times) == len(wall):
        return repeated
    step = np.timedelta64(round(usual_step_s(times)), "s")
    newest_first = np.median(np.sign(np.diff(wall) / _SECOND)) < 0
    doubled = np.flatnonzero(counts > 1)
    for run in np.split(doubled, np.flatnonzero(np.diff(doubled) > 1) + 1):
        start, length = pd.Timestamp(times[run[0]]), times[run[-1]] - times[run[0]] + step
        is_likely = start.hour in _CHANGE_HOURS and start.month in _CHANGE_MONTHS
        # One doubled row is common enough to count only on a weekend, when clocks change.
        is_likely &= len(run) > 1 or start.day_of_week > 4
        if is_likely and length == _HOUR and (counts[run] == 2).all():
            rows = np.flatnonzero((wall >= times[run[0]]) & (wall <= times[run[-1]]))
            rows = rows[::-1] if newest_first else rows
            repeated[rows[pd.Index(wall[rows]).duplicated()]] = True
    return repeated


def untangle(keys: Times) -> tuple[NDArray[np.intp], Times, Times]:
    """For sorted, marked times: the rows in true order, unique rising times for them, and their wall times.

    A second pass is fitted evenly between the end of the first and the row that follows.
    """
    wall = keys.astype("M8[ms]").astype(keys.dtype)
    order, unique = np.arange(len(keys)), wall.copy()
    repeats = np.flatnonzero(keys != wall)
    hours = np.split(repeats, np.flatnonzero(np.diff(wall[repeats]) > _HOUR) + 1)
    for second in filter(len, hours):
        end = max(second[-1] + 1, np.searchsorted(wall, wall[second[0]].astype("M8[h]") + _HOUR))
        first = np.setdiff1d(np.arange(second[0], end), second)
        order[second[0] : end] = np.concatenate([first, second])
        unique[second[0] : end] = wall[order[second[0] : end]]
        begin = end - len(second)
        after = unique[max(begin - 1, 0)]
        room = min(wall[end] - after, _HOUR) if end < len(wall) else _HOUR
        step = room.astype("m8[us]") // (len(second) + 1)
        step = step.astype("m8[s]") if step >= _SECOND else step
        unique[begin:end] = after + step * np.arange(1, len(second) + 1)
    return order, unique, wall[order]
