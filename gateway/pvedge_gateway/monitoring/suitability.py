"""Whether a log can be judged, and how fully. No event must not be mistaken for good health."""

import pandas as pd

from pvedge_runtime.monitor.core import REGIMES, VERDICTS, Monitor
from pvedge_runtime.monitor.coverage import CALCULATED, REMOTE, blind_spots
from pvedge_runtime.wording import power_text
from pvedge_trainer.channels import TARGET
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.monitor.limits import net_import
from pvedge_trainer.fitting.rows import require_columns
from pvedge_trainer.logs import Log
from pvedge_trainer.logs.checks.balance import load_is_calculated
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.model import Model
from pvedge_trainer.model.monitor import AVAILABLE

_LONGEST_INTERVAL_S = 3 * 3600
_MANY_UNJUDGED = 0.1
_GOOD_LIGHT = 0.25  # of the model's peak
_BEST_ROWS = 0.98  # the quantile of output that stands for a log's size
_SAME_PLANT = (0.25, 2.5)  # of the model's size; beyond these no fault or season explains a whole log
_SAME_PLANT_UNSEEN = (0.02, 5.0)  # with no sensor, since weeks can be dark
_LARGER = 1.5
_SMALLER = 0.6
_WRONG_UNIT = 1 / 300
_LEAST_DAYS = 3  # snow can cover a plant for fewer
_FOLLOWS_THE_SUN = 0.7  # a correlation; the noise of a dead plant does not


def check_log(log: Log, limit: tuple[str, int] | None) -> None:
    require_columns(log.frame, [TARGET])
    if log.interval_s > _LONGEST_INTERVAL_S:
        raise PvedgeError(
            f"The log has a row every {log.interval_s / 3600:g} hours, too few to compare output with sun. "
            "Export it again with a row every 1 to 60 minutes."
        )
    if limit and limit[0] == "zero_export" and net_import(log.frame) is None:
        raise PvedgeError(
            "Under an export limit the monitor needs load_power or grid_power, and the log has neither. "
            "Name one with --map grid_power=COLUMN, or give --limit none."
        )


def size_notes(model: Model, frame: pd.DataFrame) -> list[str]:
    """Refuses a log that is plainly of another plant, or in another unit."""
    peak_w, running = model.monitor and model.monitor.peak_w, frame[frame[TARGET] > 0]
    if not peak_w or running.empty:
        return []
    least, most = _SAME_PLANT
    if len(sunny := running[running[AVAILABLE] > _GOOD_LIGHT * peak_w]) > 2:
        size = (sunny[TARGET] / sunny[AVAILABLE]).quantile(_BEST_ROWS)
        is_tiny = size < _WRONG_UNIT and running[TARGET].corr(running[AVAILABLE]) > _FOLLOWS_THE_SUN
        is_telling = is_tiny or days_of(sunny).nunique() >= _LEAST_DAYS
        if net_import(frame) is not None and size >= _WRONG_UNIT:  # a limit may hold it that low
            least = 0
    else:
        (least, most), size = _SAME_PLANT_UNSEEN, running[TARGET].quantile(_BEST_ROWS) / peak_w
        is_telling = days_of(running).nunique() >= _LEAST_DAYS
    ours, theirs = power_text(round(size * peak_w)), power_text(round(peak_w))
    sizes = f"The log looks like a plant of {ours}, and the model is of one of {theirs}."
    is_larger = size > most and running[TARGET].quantile(_BEST_ROWS) > _LARGER * peak_w  # or a sensor is low
    if is_larger or (size < least and is_telling):
        raise PvedgeError(
            f"{sizes} If the unit is wrong, give it as in --map pv_power=COLUMN:kW. If it is another plant, "
            "leave the model out. If the plant has changed, give the day with --accept-from."
        )
    is_small = least and size < _SMALLER and len(sunny) > 2 and is_telling
    return [f"{sizes} The gap counts as a loss. If it is another plant, leave the model out."] * bool(
        is_small
    )


def coverage_notes(monitor: Monitor, rows: pd.DataFrame) -> list[str]:
    notes = blind_spots(monitor.settings, list(rows)) + [CALCULATED] * load_is_calculated(rows)
    if monitor.production.is_remote():
        notes.append(REMOTE)
    if spans := _learning_spans(rows):
        notes.append(f"The monitor was still learning the plant {spans}, and could find only large losses.")
    daytime = rows[rows["regime"] != REGIMES.index("night")]
    unjudged = daytime[daytime["verdict"] == VERDICTS.index("cannot_tell")]
    cloudy = unjudged[(unjudged[TARGET] > 0) & (unjudged["alarms"] == 0) & ("irradiance" not in rows)]
    if (unread := len(unjudged) - len(cloudy)) > _MANY_UNJUDGED * len(daytime):
        notes.append(
            f"{unread:,} of {len(daytime):,} daytime rows lack a reading or have a doubtful one, "
            "so a loss in them may be missed."
        )
    if len(cloudy):
        notes.append(
            f"On {days_of(cloudy).nunique():,} of {days_of(rows).nunique():,} days, a loss could not be told "
            "from cloud or a low sun, because the plant had not lately reached full power."
        )
    return notes


def _learning_spans(rows: pd.DataFrame) -> str:
    """Such as "until 2024-05-14 and from 2024-09-08 to 2024-09-22"."""
    is_learning = rows["learnt"] < 1
    if is_learning.all():
        return "throughout"
    runs = [run.index for _, run in is_learning[is_learning].groupby((~is_learning).cumsum())]
    return " and ".join(
        f"until {run[-1]:%Y-%m-%d}"
        if run[0] == rows.index[0]
        else f"from {run[0]:%Y-%m-%d} to {run[-1]:%Y-%m-%d}"
        for run in runs
    )
