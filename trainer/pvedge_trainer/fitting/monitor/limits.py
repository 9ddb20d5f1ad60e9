"""Which limit a log shows, and which of its rows that limit held back."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pvedge_runtime.monitor.battery import TAPERS
from pvedge_trainer.channels import SETPOINT
from pvedge_trainer.model.monitor import STANDARD_IRRADIANCE, Limit
from pvedge_trainer.schema import Floats

if TYPE_CHECKING:  # `pvedge monitor` would wait for scipy
    from pvedge_trainer.fitting.monitor.curve import Curve

_FEWEST_ROWS, _LEAST_SHARE = 5, 0.01  # that must show a limit
_NEAR = 0.02  # of the peak
MOST_MARGIN = 0.05  # of the peak; a controller may aim for a little import, to be safe
_LEAST_CLIPPING = 0.7  # of the power in standard sun; an inverter is seldom smaller, so that is a cap


def net_import(rows: pd.DataFrame) -> pd.Series | None:
    """What the site draws from the grid; None without meters."""
    if "grid_power" in rows and rows["grid_power"].notna().any():
        return rows["grid_power"]
    if "load_power" in rows and rows["load_power"].notna().any():
        return rows["load_power"] - rows["pv_power"] - rows.get("battery_power", 0)
    return None


def infer_export_limit(rows: pd.DataFrame, peak_w: float) -> Limit | None:
    """Export is limited if it piles up at one level while the sun could give more, and seldom passes it."""
    if (meter := net_import(rows)) is None:
        return None
    net, power, near = meter.to_numpy(), rows["pv_power"].to_numpy(), _NEAR * peak_w
    yields = power / rows["irradiance"].to_numpy()
    is_short = (yields < 0.8 * np.quantile(yields, 0.95)) & (net < MOST_MARGIN * peak_w)
    # An inverter that clips beside a steady load also piles export up, but at its own peak.
    short = np.sort(net[is_short & ((power < 0.9 * peak_w) | (net > -near))])
    if not len(short):
        return None
    crowds = np.searchsorted(short, short + near, side="right") - np.arange(len(short))
    level = short[crowds.argmax() + crowds.max() // 2]
    passed = np.count_nonzero(net < level - 2 * near)
    if crowds.max() < max(_FEWEST_ROWS, _LEAST_SHARE * len(rows), 4 * passed):
        return None
    return Limit(kind="zero_export", watts=round(-level) if level < -near / 2 else 0)


def find_plateau(rows: pd.DataFrame, unclipped: "Curve", peak_w: float) -> float | None:
    """The level at which output stays while the weather would give more."""
    beyond = rows["pv_power"][unclipped(rows) > (1 + 2 * _NEAR) * peak_w]
    level = beyond[beyond > 0.8 * peak_w]
    fewest = max(_FEWEST_ROWS, _LEAST_SHARE * len(rows), len(beyond) / 2)
    if len(level) < fewest or level.median() < (1 - 2 * _NEAR) * peak_w:
        return None
    return float(level.quantile(0.75))


def is_cap(plateau_w: float, unclipped: "Curve", rows: pd.DataFrame) -> bool:
    return plateau_w < _LEAST_CLIPPING * unclipped.at(np.array([STANDARD_IRRADIANCE]), rows)[0]


def ceiling(rows: pd.DataFrame, limit: Limit, interval_s: int) -> Floats:
    """The most that the limit and the set-point let the plant deliver. A reserve is not a ceiling."""
    power = rows["pv_power"]
    most = pd.Series(np.inf, rows.index)
    if limit.kind == "zero_export":
        most = power + net_import(rows) + limit.watts + _battery_room(rows)
    elif limit.kind == "constant_cap":
        most[:] = limit.watts
    elif limit.kind == "ramp_rate":
        most = power.shift(fill_value=np.inf) + limit.watts * interval_s / 60
    return np.minimum(most, rows[SETPOINT].fillna(np.inf) if SETPOINT in rows else np.inf).to_numpy()


def _battery_room(rows: pd.DataFrame) -> pd.Series | float:
    """What more the plant could give: in place of the battery's discharge, and to charge it faster."""
    if "battery_power" not in rows:
        return 0.0
    battery = rows["battery_power"]
    is_taking = (rows["battery_soc"] < TAPERS) & (battery < 0) if "battery_soc" in rows else False
    return battery.clip(lower=0) + (battery - battery.min()) * is_taking


def is_held_back(rows: pd.DataFrame, peak_w: float) -> pd.Series:
    """Rows at their `ceiling`."""
    room = rows["ceiling"] - rows["pv_power"]
    aim = np.quantile(room, 0.05, method="lower")
    return (
        room <= (max(aim, 0) if aim < MOST_MARGIN * peak_w else 0) + 0.005 * peak_w + 0.03 * rows["pv_power"]
    )
