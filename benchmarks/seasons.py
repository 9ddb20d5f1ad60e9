"""The estimate through the seasons that training did not see, as the table of docs/measurements/estimate.md.

Usage: seasons.py LABELS, the same file of plants as for fault_detection.py.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from pvedge_trainer.evaluation.comparison import REFIT_DAYS
from pvedge_trainer.evaluation.splits import SEASON_DAYS
from pvedge_trainer.fitting.training import TrainSettings, fit_alone, usable_log
from pvedge_trainer.logs import Log

DAY = pd.Timedelta(days=1)
DAYLIGHT = 20  # W/m²
LEAST_DAYS = {"training": 25, "later": 60}  # that are healthy
OURS = {
    "ANFIS, `--no-physics`": TrainSettings(physics=False),
    "ANFIS": TrainSettings(),
    "ANFIS, `--adapt`": TrainSettings(adapt=True),
}


def healthy_daylight(frame: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    rows = frame[frame["irradiance"] > DAYLIGHT].dropna()
    for first, last in labels["lasting"]:
        rows = rows[~rows.index.to_series().between(first, last)]
    return rows[~rows.index.normalize().isin(pd.to_datetime(labels["bad_days"]))]


def boosted(rows: pd.DataFrame, cuts: pd.DatetimeIndex) -> pd.Series:
    """From each cut on, by a fit to the healthy days before it."""
    features = rows.drop(columns="pv_power").assign(hour=rows.index.hour + rows.index.minute / 60)
    estimates = pd.Series(np.nan, rows.index)
    for cut in cuts:
        known = rows.index.to_series().between(cut - SEASON_DAYS * DAY, cut, inclusive="left")
        if known.sum() >= 100:
            trees = HistGradientBoostingRegressor(max_iter=60, random_state=0)
            estimates[cut:] = trees.fit(features[known], rows["pv_power"][known]).predict(features[cut:])
    return estimates


def trial(frame: pd.DataFrame, labels: dict[str, Any], cut: pd.Timestamp) -> Iterator[dict[str, Any]]:
    """Each method's figures, in per cent of the plant's peak."""
    rows, later = healthy_daylight(frame, labels), frame[cut:]
    is_later = rows.index.normalize().unique() >= cut
    if (~is_later).sum() < LEAST_DAYS["training"] or is_later.sum() < LEAST_DAYS["later"]:
        return
    estimates = {
        "Gradient boosting": boosted(rows, pd.DatetimeIndex([cut])),
        "Gradient boosting, refitted": boosted(
            rows, pd.date_range(cut, rows.index[-1], freq=REFIT_DAYS * DAY)
        ),
    }
    for name, settings in OURS.items():
        model = fit_alone(usable_log(Log.from_frame(frame[frame.index < cut], "plant"), settings), settings)
        estimates[name] = pd.Series(model.main.follow(later, model.interval_s).values, later.index)
    percent, measured = rows["pv_power"].quantile(0.999) / 100, rows["pv_power"][cut:]
    for name, values in estimates.items():
        squares = (values[measured.index] - measured) ** 2 / percent**2
        yield {
            "method": name,
            "year": np.sqrt(squares.mean()),
            "fortnight": np.sqrt(squares[: measured.index[0] + 14 * DAY].mean()),
            "lowest": values.min() / percent if name in OURS else np.nan,
            "dark": values[later["irradiance"] <= 0].abs().max() / percent if name in OURS else np.nan,
        }


def main(path: Path) -> None:
    figures = []
    for plant, labels in json.loads(path.read_text()).items():
        frame = pd.read_csv(path.parent / labels["file"], index_col=0, parse_dates=True)
        for start in pd.date_range(frame.index[0].normalize(), periods=4, freq=91 * DAY):
            cut = start + SEASON_DAYS * DAY
            trials = trial(frame[start : cut + 365 * DAY], labels, cut)
            figures += [{"start": (plant, start), **each} for each in trials]
    table = pd.DataFrame(figures)
    rival = table[table["method"] == "Gradient boosting"].set_index("start")["year"]
    table["ratio"] = table["year"] / table["start"].map(rival)
    print(f"{len(rival)} starts")
    for method, its in table.groupby("method", sort=False):
        year, fortnight, ratio = np.exp(np.log(its[["year", "fortnight", "ratio"]]).mean())
        extremes = its["ratio"].max(), its["lowest"].min(), its["dark"].max()
        cells = [
            f"{value:.2f}" if np.isfinite(value) else "" for value in (year, fortnight, ratio, *extremes)
        ]
        print("|", " | ".join([str(method), *cells]), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
