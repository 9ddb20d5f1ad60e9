"""A model in words, for `train` and `inspect`."""

import calendar
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pvedge_trainer.fitting.skill import skill_text
from pvedge_trainer.fuzzy import Bell, FuzzySystem, Gaussian, Membership, Rule
from pvedge_trainer.model import Channel, Estimator, Model
from pvedge_trainer.model.file import model_hash
from pvedge_trainer.phrases import count, listing
from pvedge_trainer.report.forecast_text import past_lines
from pvedge_trainer.report.monitor_text import monitor_lines

_LEVELS = ("very low", "low", "medium", "high", "very high")  # fifths of the training range
_NEARLY_ANY = 0.8  # a membership that stays above this over the whole range hardly selects
_LEAST_OF_RATED, _MOST_OF_RATED = 0.05, 1.5  # a plausible peak, from a dark winter to a cloud's edge
_MANY_GAPS = 0.25  # of the rows
_WIDTH = 100
_MONTHS = 12
_PHYSICS = {
    "weather": "Held to physics: nothing in the dark, more with more light, a little less with heat",
    "meters": "Held to physics: load minus grid power",
    "seasons": "Also fitted to its rows as they would be in other seasons",
}


def model_summary(model: Model) -> str:
    """What each estimator reads, and how well it did."""
    parts = [_overview(name, estimator) for name, estimator in model.estimators.items()]
    return _paragraphs([*parts, monitor_lines(model)])


def model_description(model: Model) -> str:
    """The origin, and each estimator's overview, ranges and rules."""
    parts = [_origin(model)]
    for name, estimator in model.estimators.items():
        parts += [_overview(name, estimator), _ranges(estimator)]
        parts += [_rule(number, rule, estimator) for number, rule in enumerate(_rules(estimator), 1)]
    return _paragraphs([*parts, monitor_lines(model)])


def model_facts(model: Model) -> dict[str, Any]:
    """The same for programs."""
    return {
        "hash": model_hash(model),
        **model.model_dump(mode="json", exclude={"estimators"}),
        "estimators": {
            name: {
                **estimator.model_dump(mode="json", exclude={"system"}),
                "parameters": estimator.system.n_parameters,
                "rules": [" ".join(_clauses(rule, estimator)) for rule in _rules(estimator)],
                "caution": caution(estimator),
                "seasons": seasons(estimator),
            }
            for name, estimator in model.estimators.items()
        },
    }


def caution(estimator: Estimator) -> str | None:
    if estimator.target.name != "pv_power" or not {"load_power", "grid_power"} <= set(estimator.input_names):
        return None
    return (
        "Load minus grid power is PV power, so this estimator follows the plant into a fault. "
        "A residual means that the meters disagree; it does not show lost production."
    )


def seasons(estimator: Estimator) -> str | None:
    """What to expect in the months that training did not see."""
    months, physics = estimator.training.get("months", ()), estimator.training.get("physics")
    if not 0 < len(months) < _MONTHS:
        return None
    names = listing([calendar.month_name[month] for month in months], _MONTHS, " and ")
    if estimator.adapts:
        outlook = "The estimate learns the other seasons as they come."
    elif physics == "weather":
        outlook = "Expect a larger error in other seasons, or add --adapt to learn them as they come."
    elif physics in _PHYSICS:
        outlook = "Expect a larger error in other seasons."
    else:
        outlook = "In other seasons the model can be far off."
    return f"The log covers only part of the year: {names}. {outlook}"


def training_warnings(model: Model) -> list[str]:
    """Inputs that a fresh fit left out or whose gaps cost it many rows, and doubts about a forecast."""
    warnings = list(_rated_power_doubts(model)) if model.estimators else []
    for estimator in model.estimators.values():
        record = estimator.training
        if strays := record.get("strays"):
            warnings.append(
                f"Left out {count(strays['rows'], 'lone row')} that the rest of the log contradicts, "
                f"first at {strays['first'].replace('T', ' ')}."
            )
        warnings += [f"{name} is left out: {reason}." for name, reason in record.get("left_out", {}).items()]
        warnings += [record["warning"]] if "warning" in record else []
        if estimator.validation and min((estimator.validation.skill or {}).values(), default=1) <= 0:
            warnings.append(
                "On the held-out days the forecast is no better than a naive one. "
                "`pvedge evaluate` with the same flags compares other forecasters."
            )
        gaps, rows = record.get("gaps", {}), record.get("rows", 0) + record.get("dropped_rows", 0)
        warnings += [
            f"{name} is blank in {gaps[name]:,} of {rows:,} rows, which are dropped. "
            "To keep them, leave it out with --inputs."
            for name in estimator.input_names
            if gaps.get(name, 0) - gaps.get(estimator.target.name, 0) > _MANY_GAPS * rows
        ]
    return list(dict.fromkeys(warnings))


def _rated_power_doubts(model: Model) -> Iterator[str]:
    target = model.main.target
    peak = max(map(abs, target.range))
    is_over, is_under = peak > _MOST_OF_RATED * model.rated_power, peak < _LEAST_OF_RATED * model.rated_power
    if not model.main.past and (is_over or is_under):  # a forecast's means may be far below the peak
        yield (
            f"The rated power is {_quantity(model.rated_power, target.unit)}, but {target.name} peaks at "
            f"{_quantity(peak, target.unit)}. Check --rated-power, and the column's unit with `pvedge check`."
        )


def _paragraphs(parts: Iterable[Iterable[str]]) -> str:
    return "\n\n".join(filter(None, map("\n".join, parts)))


def _origin(model: Model) -> Iterator[str]:
    yield f"Model {model_hash(model)}"
    rated = _quantity(model.rated_power, model.main.target.unit if model.estimators else "W")
    yield f"  Rated at {rated}; a row every {model.interval_s} s"
    if origin := model.origin:
        kind = "simulated rows" if origin.simulated else "rows"
        yield f"  Trained on {', '.join(origin.files)}"
        yield f"  {origin.rows:,} {kind} from {origin.start} to {origin.end}"
        yield f"  Data SHA-256: {origin.sha256}"
    for channel, column in model.mapping.items():
        yield f"  {channel} is read from {column}"


def _overview(name: str, estimator: Estimator) -> Iterator[str]:
    system, record, unit = estimator.system, estimator.training, estimator.target.unit
    if estimator.past:
        yield from past_lines(estimator.past)
    else:
        yield f"{name}: {estimator.target.name} from {', '.join(estimator.input_names)}"
    kind = count(len(system.rules), "rule") if isinstance(system, FuzzySystem) else system.description
    yield f"  {kind}, {count(system.n_parameters, 'parameter')}"
    match record:  # free-form, so a model from elsewhere may have any part of it
        case {"init": init, "optimizer": optimizer, "seed": seed}:
            yield f"  Start {init}, optimiser {optimizer}, seed {seed}"
        case {"imported_from": source}:
            yield f"  Imported from {source}"
    if physics := _PHYSICS.get(str(record.get("physics"))):
        yield f"  {physics}"
    if estimator.adapts:
        yield "  Goes on learning from measured power, and so follows a lasting loss too"
    match record:
        case {"rows": int(rows), "days": int(days), "dropped_rows": int(dropped)}:
            yield f"  Fitted to {rows:,} rows on {days:,} days; {count(dropped, 'row')} with gaps dropped"
        case {"rows": int(rows), "days": int(days)}:
            yield f"  Fitted to {rows:,} steps on {days:,} days"
    match record:
        case {"left_out": dict(left_out)}:
            yield from (f"  Without {channel}: {reason}" for channel, reason in left_out.items())
    if validation := estimator.validation:
        yield (
            f"  On {count(validation.days, 'held-out day')}: "
            f"RMSE {_quantity(validation.rmse, unit)}, MAE {_quantity(validation.mae, unit)}"
        )
        if validation.skill:
            yield f"  Skill there: {skill_text(validation.skill)}"
    alone = record.get("no_estimators") and f"The model only forecasts. {record['no_estimators']}"
    for text in filter(None, (seasons(estimator), caution(estimator), alone)):
        yield from textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="  ")


def _ranges(estimator: Estimator) -> Iterator[str]:
    rows = [("Channel", "Range", "Clamped beyond")] + [
        (channel.name, _interval(*channel.range, channel.unit), _interval(*channel.limits, channel.unit))
        for channel in (*estimator.inputs, estimator.target)
    ]
    name_width, range_width = (max(len(row[column]) for row in rows) for column in (0, 1))
    return (f"  {name:{name_width}}  {seen:{range_width}}  {limits}" for name, seen, limits in rows)


def _rules(estimator: Estimator) -> tuple[Rule, ...]:
    return estimator.system.rules if isinstance(estimator.system, FuzzySystem) else ()


def _rule(number: int, rule: Rule, estimator: Estimator) -> Iterator[str]:
    yield f"  Rule {number}"
    yield from (f"    {clause}" for clause in _clauses(rule, estimator))


def _clauses(rule: Rule, estimator: Estimator) -> Iterator[str]:
    conditions = [
        f"{channel.name} is {_level(membership, channel)} ({_extent(membership, channel.unit)})"
        for channel, membership in zip(estimator.inputs, rule.memberships, strict=True)
        if membership is not None
    ]
    yield f"if {conditions[0]}" if conditions else "whatever the inputs,"
    yield from (f"and {condition}" for condition in conditions[1:])
    yield f"then {estimator.target.name} = {_quantity(rule.constant, estimator.target.unit)}"
    for slope, name in zip(rule.slopes, estimator.input_names, strict=True):
        if slope:
            yield f"{'+' if slope > 0 else '−'} {_quantity(abs(slope))} × {name}"
    if rule.weight != 1:
        yield f"with weight {rule.weight:g}"


def _level(membership: Membership, channel: Channel) -> str:
    low, high = channel.range
    if membership.log_degree(np.array(channel.range)).min() > np.log(_NEARLY_ANY):
        return "almost anything"
    centre = (
        membership.centre if isinstance(membership, Gaussian | Bell) else sum(membership.corners[1:3]) / 2
    )
    return _LEVELS[int(np.clip((centre - low) / (high - low) * len(_LEVELS), 0, len(_LEVELS) - 1))]


def _extent(membership: Membership, unit: str) -> str:
    if isinstance(membership, Gaussian | Bell):
        spread = f"{_quantity(membership.centre)} ± {_quantity(abs(membership.width), unit)}"
        return f"bell {spread}, slope {membership.slope:.3g}" if isinstance(membership, Bell) else spread
    left, top_left, top_right, right = membership.corners
    top = _quantity(top_left, unit) if membership.is_triangle else _interval(top_left, top_right, unit)
    return f"fully at {top}, partly from {_interval(left, right, unit)}"


def _interval(low: float, high: float, unit: str) -> str:
    return f"{_quantity(low)} to {_quantity(high, unit)}"


def _quantity(value: float, unit: str = "") -> str:
    number = f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"
    return f"{number} {unit}".rstrip()
