"""The learned contenders as model files."""

from dataclasses import replace
from pathlib import Path

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.evaluation.splits import rows_on
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.fitting.training import origin_of, rated_power_of
from pvedge_trainer.model import Model, Validation
from pvedge_trainer.model.file import save_model
from pvedge_trainer.model.past import FORECAST


def models(evaluation: Evaluation) -> dict[str, Model]:
    """The very models that were tested on the last days, each with its score there."""
    lead, log, settings = evaluation.lead, evaluation.log, evaluation.settings
    fold = lead.split.folds[0]
    earlier = replace(log, frame=log.frame[log.frame.index < fold.test[0]])
    found = {}
    for contender in evaluation.contenders:
        fitted = evaluation.fitted(contender)
        if fitted.export is None:
            continue
        estimator = fitted.export(rows_on(evaluation.rows, fold.test))
        metrics, skill = lead.overall.metrics[contender.name], evaluation.skill(contender.name) or None
        validation = Validation(
            rmse=metrics.rmse, mae=metrics.mae, rows=lead.overall.rows, days=len(fold.test), skill=skill
        )
        record = {**fitted.settings, "seed": settings.seed, **estimator.training}
        estimator = estimator.model_copy(update={"validation": validation, "training": record})
        found[contender.name] = Model(
            estimators={FORECAST if estimator.past else "delivered": estimator},
            rated_power=rated_power_of(earlier.frame[settings.target], settings),
            interval_s=log.interval_s,
            mapping=log.mapping,
            origin=origin_of(earlier),
        )
    return found


def save_models(evaluation: Evaluation, directory: Path) -> dict[str, str]:
    """Writes DIRECTORY/NAME.json for each, once all have passed their checks. Returns the paths by name."""
    checked = models(evaluation)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PvedgeError(f"Cannot make the folder {directory}: {error.strerror}. Choose another.") from error
    paths = {name: str(directory / f"{name}.json") for name in checked}
    for name, model in checked.items():
        save_model(model, paths[name])
    return paths
