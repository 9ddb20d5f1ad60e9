"""Which comparison `evaluate` makes, for the command and for the API."""

from collections.abc import Collection

from pvedge_trainer.anfis import Progress
from pvedge_trainer.evaluation.lineup import BASELINES, lineup
from pvedge_trainer.evaluation.rivals import compare_rivals, has_own_rivals
from pvedge_trainer.evaluation.study import Evaluation, evaluate
from pvedge_trainer.fitting.training import TrainSettings
from pvedge_trainer.logs import Log

_ONE_A_CORE = -1


def idle_choices(settings: TrainSettings, baselines: Collection[str], tune: bool) -> str | None:
    """The objection, if a choice would have no effect."""
    if has_own_rivals(settings) and (tune or set(baselines) != set(BASELINES)):
        return "--baselines and --tune do not apply to a comparison with its own rivals."
    if has_own_rivals(settings) and settings.adapt:
        return "--adapt does not apply to a comparison with its own rivals. Leave it out."
    return None


def compare(
    log: Log,
    settings: TrainSettings,
    baselines: Collection[str],
    tune: bool,
    jobs: int | None,
    progress: Progress | None,
) -> Evaluation:
    jobs = jobs or _ONE_A_CORE
    if has_own_rivals(settings):
        return compare_rivals(log, settings, jobs, progress)
    return evaluate(log, settings, lambda inputs: lineup(inputs, settings, baselines, tune), jobs, progress)
