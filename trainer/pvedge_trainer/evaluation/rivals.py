"""Compares settings of the one trainer on a log's last days: a paper's rivals, or forecasters."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from pvedge_trainer.anfis import Progress
from pvedge_trainer.channels import UNITS
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.evaluation.comparison import Run, score_split
from pvedge_trainer.evaluation.conditions import groupings
from pvedge_trainer.evaluation.contender import Contender, Fitted
from pvedge_trainer.evaluation.learners import as_fitted
from pvedge_trainer.evaluation.splits import Fold, Split
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.fitting.presets import PRESETS, Variant
from pvedge_trainer.fitting.rows import require_columns
from pvedge_trainer.fitting.skill import LABELS, naive_forecasts
from pvedge_trainer.fitting.training import TrainSettings, fit_alone, usable_log
from pvedge_trainer.logs import Log
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.model import Estimator, Model
from pvedge_trainer.phrases import count
from pvedge_trainer.preparation.resampling import step_means

_TEST_SHARE = 0.25
_FAMILIES = {
    "anfis": "ANFIS",
    "linear": "the linear model",
    "network": "the sigmoid network",
    "rbf": "the RBF network",
    "committee": "the committee",
}
_NAIVE = {
    "persistence": "The last value known.",
    "clear_sky_persistence": "The last value known, scaled by the change in the clear sky.",
}


def has_own_rivals(settings: TrainSettings) -> bool:
    """Otherwise they are the reference paper's baselines, which `study.evaluate` compares."""
    return settings.is_forecast or settings.family != "anfis" or bool(_paper_rivals(settings))


def compare_rivals(
    log: Log, settings: TrainSettings, jobs: int = 1, progress: Progress | None = None
) -> Evaluation:
    """All are trained as `train` would, and scored against the raw target on the rows that all can score."""
    log = usable_log(log, settings)
    require_columns(log.frame, [settings.target])
    split = _last_days(log, settings)
    earlier = replace(log, frame=log.frame[log.frame.index < split.test[0]])
    variants = _variants(settings)
    models, left_out = _fit_all(earlier, settings, variants, jobs, progress)
    reference = next(iter(models.values()))
    past = reference.main.past
    inputs = {name: _inputs(model.main, log) for name, model in models.items()}
    fits = {name: as_fitted(model.main) for name, model in models.items()}
    estimates = pd.DataFrame(
        {name: pd.Series(fit.predict(inputs[name]), inputs[name].index) for name, fit in fits.items()}
    )
    contenders = [
        _contender(name, variants[name].label, _description(model.main), fits[name], model.main)
        for name, model in models.items()
    ]
    rows = log.frame[[name for name in log.frame if name in (*UNITS, settings.target)]]
    if past:
        rows = step_means(rows, log.interval_s, past.step_s, past.least_s)
        for name, naive in naive_forecasts(past, rows[settings.target]).items():
            estimates[name], fits[name] = naive, Fitted(partial(_looked_up, naive), size=0)
            contenders.append(_contender(name, LABELS[name], _NAIVE[name], fits[name], reference.main))
    own = next(iter(inputs.values()))
    rows = rows.assign(**own).dropna(subset=[*own, settings.target])
    estimates = estimates.reindex(rows.index[rows.index >= split.test[0]]).dropna()
    if estimates.empty:
        raise PvedgeError(
            f"No row of {split.label} can be scored by every model. Give a log with fewer gaps."
        )
    runs = {name: [Run(fit, estimates[name])] for name, fit in fits.items()}
    groups, no_groups = groupings(rows)
    result = score_split(split, runs, rows[settings.target], groups, reference.rated_power, settings.seed)
    return Evaluation(
        log,
        settings,
        list(own),
        rows,
        reference.rated_power,
        contenders,
        groups,
        {split.name: result},
        [],
        left_out | no_groups,
    )


def _paper_rivals(settings: TrainSettings) -> Mapping[str, Variant]:
    return PRESETS[settings.preset].rivals if settings.preset else {}


def _variants(settings: TrainSettings) -> dict[str, Variant]:
    """The one to judge the others against first."""
    if settings.preset and (rivals := _paper_rivals(settings)):
        return {settings.preset.replace("-", "_"): Variant(PRESETS[settings.preset].label, {}), **rivals}
    families = dict.fromkeys([settings.family, "anfis", "linear", "network", "rbf"])
    hidden = {settings.family: settings.hidden}
    return {name: Variant(_FAMILIES[name], {"family": name, "hidden": hidden.get(name)}) for name in families}


def _last_days(log: Log, settings: TrainSettings) -> Split:
    days = days_of(log.frame[settings.target].dropna()).unique()
    tested = round(len(days) * (PRESETS[settings.preset].test_share if settings.preset else _TEST_SHARE))
    if not tested:
        raise PvedgeError(
            f"Too few days to evaluate on: {settings.target} has values on {len(days)}. Give a longer log."
        )
    return Split("S3", f"the last {count(tested, 'day')}", (Fold(days[:-tested], days[-tested:]),))


def _fit_all(
    log: Log, settings: TrainSettings, variants: Mapping[str, Variant], jobs: int, progress: Progress | None
) -> tuple[dict[str, Model], dict[str, str]]:
    """A rival that this log cannot train is left out, with the reason."""
    calls = (delayed(_fit)(log, replace(settings, **variant.changes)) for variant in variants.values())
    outcomes = []
    for outcome in Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)(calls):
        outcomes.append(outcome)
        if progress:
            progress(len(outcomes), len(variants))
    if isinstance(outcomes[0], str):
        raise PvedgeError(f"On the days before the test days: {outcomes[0]}")
    by_name = dict(zip(variants, outcomes, strict=True))
    models = {name: each for name, each in by_name.items() if isinstance(each, Model)}
    return models, {
        f"The rival {name}": each.rstrip(".") for name, each in by_name.items() if isinstance(each, str)
    }


def _fit(log: Log, settings: TrainSettings) -> Model | str:
    try:
        return fit_alone(log, settings)
    except PvedgeError as error:
        return str(error)


def _inputs(estimator: Estimator, log: Log) -> pd.DataFrame:
    past = estimator.past
    return past.inputs(past.steps(log.frame, log.interval_s)) if past else log.frame[estimator.input_names]


def _contender(name: str, label: str, description: str, fitted: Fitted, estimator: Estimator) -> Contender:
    return Contender(name, label, description, estimator.input_names, lambda rows: fitted)


def _description(estimator: Estimator) -> str:
    kind = getattr(estimator.system, "description", None) or (
        "{membership} rules from a {init} start, with the optimiser {optimizer}".format(**estimator.training)
    )
    return f"On {', '.join(estimator.channels)}: {kind}."


def _looked_up(forecasts: pd.Series, rows: pd.DataFrame) -> np.ndarray:
    return forecasts.reindex(rows.index).to_numpy()
