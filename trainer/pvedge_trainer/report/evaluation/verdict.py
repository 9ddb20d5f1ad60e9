"""The result in a few plain sentences. Every claim follows from the errors and their intervals."""

from collections.abc import Sequence

from pvedge_trainer.evaluation.contender import Contender
from pvedge_trainer.evaluation.resampling import FEWEST_DAYS, Difference
from pvedge_trainer.evaluation.splits import SEASON
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.fitting.skill import skill_text
from pvedge_trainer.logs import load_is_calculated
from pvedge_trainer.phrases import count, listing
from pvedge_trainer.quantities import number
from pvedge_trainer.report.forecast_text import duration_text

_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_LOST_SHARE = 0.5


def verdict(evaluation: Evaluation) -> list[str]:
    parts = (_accuracy, _skill, _subtraction, _standing, _other_splits, _other_season)
    return [sentence for part in parts if (sentence := part(evaluation))]


def caution(evaluation: Evaluation) -> str | None:
    """Where a model sees the grid meter, says what that does to it in a fault, and measures it."""
    reference = evaluation.reference
    if evaluation.settings.target != "pv_power" or "grid_power" not in reference.inputs:
        return None
    text = (
        "A model that sees load and grid power follows the plant into a fault, because load minus grid is "
        "PV power. Its residual means that the meters disagree, not that production is lost."
        if "load_power" in reference.inputs
        else "A model that sees grid power can follow the plant into a fault, because the grid makes up "
        "what the array loses."
    )
    if (shown := loss_shown(evaluation)) is not None:
        text += (
            f" In a simulated loss of half the PV output over {evaluation.lead.split.label}, "
            f"the residual of {reference.label} shows {100 * shown:z.0f} % of the loss."
        )
    if load_is_calculated(evaluation.rows):
        text += " In this log load is merely PV plus grid, so these scores measure arithmetic, not the plant."
    return f"{text} To see a loss takes a model without grid power."


def loss_shown(evaluation: Evaluation) -> float | None:
    """The share of a loss that reaches the reference's residual, when the grid supplies what is lost."""
    lead, reference = evaluation.lead, evaluation.reference
    lost = _LOST_SHARE * lead.measured.clip(lower=0)
    if not lost.any():
        return None
    rows = evaluation.rows.loc[lost.index, list(reference.inputs)]
    predict = evaluation.fitted(reference).predict
    followed = predict(rows) - predict(rows.assign(grid_power=rows["grid_power"] + lost))
    return float(1 - followed.sum() / lost.sum())


def _accuracy(evaluation: Evaluation) -> str:
    lead, reference, scale = evaluation.lead, evaluation.reference, evaluation.scale
    metrics = lead.overall.metrics[reference.name]
    text = (
        f"On {lead.split.label}, which no model saw, {reference.label} {_task(evaluation)} "
        f"with an RMSE of {scale.quantity(metrics.rmse)}"
    )
    if interval := lead.resampled.interval(reference.name):
        text += f" (95 % interval {scale.number(interval[0])} to {scale.quantity(interval[1])})"
    if metrics.nrmse_mean_pct >= 0:
        text += f", or {number(metrics.nrmse_mean_pct)} % of the mean"
    return f"{text}."


def _task(evaluation: Evaluation) -> str:
    settings = evaluation.settings
    if not settings.is_forecast:
        return f"estimates {settings.target}"
    return f"forecasts {settings.target} {duration_text((settings.horizon or 1) * evaluation.step_s)} ahead"


def _skill(evaluation: Evaluation) -> str | None:
    skill = evaluation.skill(evaluation.reference.name)
    return f"Its skill is {skill_text(skill)}." if skill else None


def _subtraction(evaluation: Evaluation) -> str | None:
    """Whether learning gains anything over what the meters already say."""
    resampled, scale = evaluation.lead.resampled, evaluation.scale
    rivals = [each for each in evaluation.contenders if list(each.inputs) == evaluation.inputs]
    rivals = [each for each in rivals if each.name != "subtraction"]
    if "subtraction" not in resampled.rmse or not rivals:
        return None
    best = min(rivals, key=lambda each: resampled.rmse[each.name])
    difference, inputs = resampled.difference("subtraction", best.name), len(evaluation.inputs)
    text = (
        f"Plain subtraction, load minus grid power, {_claim(difference)} "
        f"the {_COUNTS[inputs] if inputs < len(_COUNTS) else inputs}-input models: "
        f"{scale.quantity(resampled.rmse['subtraction'])}, against "
        f"{scale.quantity(resampled.rmse[best.name])} for the best of them, {best.label}."
    )
    if difference.outcome == "slightly worse":
        share = 100 * difference.value / evaluation.rated_power
        text += f" That gap is real, but too slight to matter: {share:.2f} % of rated power."
    return text


def _claim(difference: Difference) -> str:
    if difference.outcome == "better":
        return "does better than"
    if difference.is_small or difference.value <= 0:
        return "does as well as"
    return "does worse than" if difference.outcome == "worse" else "is behind, though not clearly behind,"


def _standing(evaluation: Evaluation) -> str | None:
    resampled, reference = evaluation.lead.resampled, evaluation.reference
    rivals = sorted(evaluation.contenders[1:], key=lambda each: resampled.rmse[each.name])
    if not rivals:
        return None
    if resampled.days < FEWEST_DAYS:
        return (
            f"The best rival of {reference.label} is {_with_rmse(evaluation, rivals[0])}, but "
            f"{count(resampled.days, 'test day')} cannot say whether a difference is real: "
            f"that takes {FEWEST_DAYS}."
        )
    phrases = {
        "loses to {}": ("better",),
        "is slightly behind {}": ("slightly better",),
        "cannot be told from {}": ("no clear difference",),
        "is slightly ahead of {}": ("slightly worse",),
        "beats {}": ("worse",),
    }
    sentences: list[str] = []
    for phrase, outcomes in phrases.items():
        met = [each for each in rivals if resampled.difference(each.name, reference.name).outcome in outcomes]
        if met:
            subject = "It" if sentences else reference.title
            sentences.append(
                f"{subject} {phrase.format(_and([_with_rmse(evaluation, each) for each in met]))}."
            )
    return " ".join(sentences)


def _other_splits(evaluation: Evaluation) -> str | None:
    """Whether the last days flatter the reference."""
    reference = evaluation.reference
    tested = {
        name: result.resampled
        for name, result in evaluation.results.items()
        if result is not evaluation.lead and name != SEASON and result.resampled.days >= FEWEST_DAYS
    }
    if not tested or len(evaluation.contenders) == 1:
        return None
    losses = []
    for rival in evaluation.contenders[1:]:
        splits = [n for n in tested if tested[n].difference(rival.name, reference.name).outcome == "better"]
        if splits:
            losses.append(f"to {rival.label} in {_and(splits)}")
    if losses:
        return f"On earlier days, {reference.label} loses {'; '.join(losses)}."
    return f"On earlier days ({_and(list(tested))}), no rival clearly beats {reference.label}."


def _other_season(evaluation: Evaluation) -> str | None:
    if not (result := evaluation.results.get(SEASON)):
        return None
    rmse, reference, scale = result.resampled.rmse, evaluation.reference, evaluation.scale
    [fold] = result.split.folds
    trained, tested = (f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}" for days in (fold.train, fold.test))
    text = (
        f"Trained on {trained} and tested in the furthest season, {tested}, "
        f"{reference.label} has an RMSE of {scale.quantity(rmse[reference.name])}"
    )
    if best := min(evaluation.contenders[1:], key=lambda each: rmse[each.name], default=None):
        outcome = result.resampled.difference(best.name, reference.name).outcome
        text += f". The best rival there is {best.label}, at {scale.quantity(rmse[best.name])} ({outcome})"
    return f"{text}."


def _with_rmse(evaluation: Evaluation, contender: Contender) -> str:
    return f"{contender.label} ({evaluation.scale.quantity(evaluation.lead.resampled.rmse[contender.name])})"


def _and(items: Sequence[str]) -> str:
    return listing(items, len(items), " and ")
