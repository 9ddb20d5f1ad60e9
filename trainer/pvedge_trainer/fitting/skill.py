"""The forecasts that cost nothing, and how much better a model is than they are."""

import numpy as np
import pandas as pd

from pvedge_trainer.model.past import Past

LABELS = {"persistence": "persistence", "clear_sky_persistence": "clear-sky persistence"}


def naive_forecasts(past: Past, measured: pd.Series) -> pd.DataFrame:
    """For each step of `measured`: the last value known, and with a sky that value's clear-sky index kept."""
    known_at = measured.index - past.horizon * past.step
    naive = pd.DataFrame({"persistence": measured.reindex(known_at).to_numpy()}, measured.index)
    if past.sky:
        ratio = past.sky.over(measured.index) / past.sky.over(known_at)
        naive["clear_sky_persistence"] = naive["persistence"] * ratio
    return naive


def skills(past: Past, measured: pd.Series, forecasts: pd.Series) -> dict[str, float]:
    """1 − RMSE / a naive forecast's RMSE, on the steps that all of them have. Both series are by step."""
    table = naive_forecasts(past, measured).assign(model=forecasts)
    rmse = np.sqrt((table.sub(measured, axis=0).dropna() ** 2).mean())
    return {name: float(1 - rmse["model"] / rmse[name]) for name in LABELS if rmse.get(name, 0) > 0}


def table_skills(past: Past, table: pd.DataFrame) -> dict[str, float]:
    """For a table of `predict`. Each step counts once, however many rows it has."""
    steps = table.groupby(past.row_steps(table)).first()
    return skills(past, steps["measured"], steps["estimate"])


def skill_text(skill: dict[str, float]) -> str:
    return ", ".join(
        f"{100 * value:z.1f} % against {LABELS.get(name, name)}" for name, value in skill.items()
    )
