"""Fits a model of any family to rows without gaps, with the same days held out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from pvedge_trainer.anfis import AnfisRegressor, Progress
from pvedge_trainer.anfis.guided import GuidedRegressor
from pvedge_trainer.anfis.regressor import hold_out, seeded
from pvedge_trainer.channels import unit_of
from pvedge_trainer.fitting.physics.prior import Prior, physical_prior
from pvedge_trainer.fitting.settings import RULE_FAMILIES, TrainSettings
from pvedge_trainer.fuzzy import FuzzySystem
from pvedge_trainer.model import Channel, Estimator, Validation
from pvedge_trainer.model.onnx_system import OnnxSystem
from pvedge_trainer.preparation.cleaning import on_days
from pvedge_trainer.schema import Floats

_LINEAR: dict[str, Any] = {  # least squares is an ANFIS of one rule, and so reaches every device
    "init": "subtractive",
    "rules": 1,
    "membership": "gaussian",
    "consequents": "linear",
    "optimizer": "none",
    "polish": False,
}
_RECORDED = ("preset", "family", "resample_s", "interpolate", "drop_outliers", "smooth", "min_correlation")


class FittedEstimator(NamedTuple):
    estimator: Estimator
    errors: pd.Series  # estimate − measured on the held-out rows


def held_out_days(times: pd.Index, settings: TrainSettings) -> pd.DatetimeIndex:
    days = pd.DatetimeIndex(times).normalize()
    return days[hold_out(days.to_numpy(), settings.validation_share, seeded(settings.seed))].unique()


def fit_rows(
    rows: pd.DataFrame,
    held_out: pd.DatetimeIndex,
    settings: TrainSettings,
    progress: Progress | None = None,
    sources: Mapping[str, str] | None = None,
) -> FittedEstimator:
    """The target is the last column. `sources` gives the channel behind each input of a forecaster."""
    prior = physical_prior(rows, sources, settings.seed) if settings.physics else None
    channels = [_channel(rows[name], (sources or {}).get(name, name), prior) for name in rows]
    x, y = rows.iloc[:, :-1].to_numpy(), rows.iloc[:, -1].to_numpy()
    days, held = pd.DatetimeIndex(rows.index).normalize().to_numpy(), on_days(rows, held_out)
    record = {
        name: value
        for name in _RECORDED
        if (value := getattr(settings, name)) != getattr(TrainSettings, name)
    }
    system: FuzzySystem | OnnxSystem
    if settings.family in RULE_FAMILIES:
        settings = replace(settings, **_LINEAR) if settings.family == "linear" else settings
        if prior and prior.guidance and settings.family == "anfis":
            regressor: AnfisRegressor = GuidedRegressor(
                **settings.anfis_options(), random_state=settings.seed, guidance=prior.guidance
            ).fit_guided(rows.to_numpy()[prior.teaches], held[prior.teaches], progress)
        else:
            regressor = settings.regressor().fit(x, y, days, progress, held)
        system, errors = regressor.system_, regressor.searched_system_.predict(x[held]) - y[held]
        if settings.family == "linear":
            system = FuzzySystem(
                rules=(system.rules[0].model_copy(update={"memberships": (None,) * x.shape[1]}),)
            )
        record |= {**settings.anfis_options(), "seed": settings.seed, "evaluations": regressor.n_evaluations_}
    else:
        with threadpool_limits(limits=1):  # threads change the last bits
            system = _fit_network(x, y, held, days, settings)
        errors = system.predict(x[held]) - y[held]
        record["seed"] = settings.seed
    *inputs, target = channels
    if prior:
        record["physics"] = prior.basis if settings.family == "anfis" else "limits"
        errors = np.clip(y[held] + errors, *target.limits) - y[held]
    record["months"] = pd.DatetimeIndex(days).month.unique().tolist()
    estimator = Estimator(
        inputs=tuple(inputs),
        target=target,
        system=system,
        validation=_validation(errors, days[held]),
        training={"rows": len(rows), "days": len(np.unique(days)), **record},
    )
    return FittedEstimator(estimator, pd.Series(errors, rows.index[held]))


def _channel(values: pd.Series, source: str, prior: Prior | None) -> Channel:
    seen = Channel.spanning(str(values.name), float(values.min()), float(values.max()), unit_of(source))
    if not prior:
        return seen
    limits = prior.limits[seen.name]
    return Channel(name=seen.name, unit=seen.unit, range=tuple(np.clip(seen.range, *limits)), limits=limits)


def _fit_network(
    inputs: Floats,
    target: Floats,
    held: NDArray[np.bool_],
    days: NDArray[np.generic],
    settings: TrainSettings,
) -> OnnxSystem:
    from pvedge_trainer.fitting.networks import committee, graph, perceptron, radial

    scaling, target_scaling = graph.Scaling.of(inputs), graph.Scaling.of(target)
    x, y, random = scaling.apply(inputs), target_scaling.apply(target), seeded(settings.seed)
    network: graph.Network
    if settings.family == "network":
        network = perceptron.fit_perceptron(x, y, held, settings.hidden or perceptron.HIDDEN, random)
    elif settings.family == "rbf":
        network = radial.fit_radial(x, y, held, settings.hidden or radial.HIDDEN, random)
    else:
        network = committee.fit_committee(x, y, held, days, random)
    return graph.onnx_system(network, inputs, scaling, target_scaling)


def _validation(errors: Floats, days: NDArray[np.generic]) -> Validation | None:
    if not len(errors):
        return None
    return Validation(
        rmse=np.sqrt(np.mean(errors**2)),
        mae=float(np.mean(np.abs(errors))),
        rows=len(errors),
        days=len(np.unique(days)),
    )
