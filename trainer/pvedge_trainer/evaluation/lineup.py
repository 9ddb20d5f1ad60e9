"""The contenders of the reference paper's comparison, as far as a log's channels allow."""

from collections.abc import Collection, Sequence

from pvedge_trainer.evaluation.contender import Contender
from pvedge_trainer.evaluation.formulas import METERS, pvwatts, subtraction
from pvedge_trainer.evaluation.learners import anfis, learned
from pvedge_trainer.evaluation.recipes import RECIPES
from pvedge_trainer.fitting.training import TrainSettings

BASELINES = (*RECIPES, "subtraction", "pvwatts")


def lineup(
    inputs: Sequence[str], settings: TrainSettings, baselines: Collection[str], tune: bool
) -> tuple[list[Contender], dict[str, str]]:
    """The ANFIS and then its baselines, and for each baseline that does not apply the reason why not."""
    contenders, left_out = [anfis(inputs, settings)], {}
    contenders += [
        learned(name, inputs, settings.target, settings.seed, tune) for name in RECIPES if name in baselines
    ]
    for formula, needed in ((subtraction(inputs), METERS), (pvwatts(inputs), ("irradiance",))):
        if formula.name not in baselines:
            continue
        if settings.target != "pv_power":
            left_out[formula.title] = "it estimates pv_power only"
        elif not set(needed) <= set(inputs):
            left_out[formula.title] = f"it needs {' and '.join(needed)} among the inputs"
        else:
            contenders.append(formula)
    return contenders, left_out
