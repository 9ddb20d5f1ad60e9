"""The figures of an evaluation's report."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pvedge_trainer.channels import unit_of
from pvedge_trainer.evaluation.correlations import Correlations
from pvedge_trainer.evaluation.splits import SEASON
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.model import Estimator
from pvedge_trainer.quantities import Scale
from pvedge_trainer.report.figures import AMBER, BLUE, GREY, INK, ORANGE, inline, new_figure

_MOST_POINTS = 5_000
_MOST_COLUMNS = 5
_MOST_NAMED_RULES = 6  # as many as there are colours
_DAYS_A_STRIP = 7
_MOST_STRIPS = 4
_DOTS: dict[str, Any] = {
    "linestyle": "",
    "marker": ".",
    "markersize": 4,
    "markeredgewidth": 0,
    "alpha": 0.5,
    "rasterized": True,
}


def _panels(count: int, height_in: float, share: bool) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / _MOST_COLUMNS)
    figure = new_figure(0.5 + height_in * rows)
    grid = figure.subplots(rows, max(math.ceil(count / rows), 3), sharey=True, sharex=share, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def _target_scale(evaluation: Evaluation) -> Scale:
    return Scale.suiting(evaluation.lead.measured.abs().max(), unit_of(evaluation.settings.target))


@inline
def ranking(evaluation: Evaluation) -> Figure:
    order = sorted(evaluation.contenders, key=lambda each: -evaluation.lead.resampled.rmse[each.name])
    figure = new_figure(0.9 + 0.24 * len(order))
    panels = figure.subplots(1, len(evaluation.results), sharex=True, sharey=True, squeeze=False)[0]
    factor = evaluation.scale.factor
    for axes, (name, result) in zip(panels, evaluation.results.items(), strict=True):
        for place, each in enumerate(order):
            colour = ORANGE if each is evaluation.reference else BLUE
            axes.plot(result.resampled.rmse[each.name] / factor, place, "o", color=colour, markersize=4)
            if interval := result.resampled.interval(each.name):
                axes.plot(np.array(interval) / factor, [place, place], color=colour, linewidth=1.2)
        axes.set(title=f"{name}: {result.split.label}", xlabel=evaluation.scale.label("RMSE"))
        axes.grid(axis="y", color="#eef1f4")
    panels[0].set_yticks(range(len(order)), [each.title for each in order])
    panels[0].set_xlim(left=0)
    return figure


@inline
def measured_against_estimated(evaluation: Evaluation) -> Figure:
    lead, scale = evaluation.lead, _target_scale(evaluation)
    shown = slice(None, None, len(lead.measured) // _MOST_POINTS + 1)
    measured = lead.measured.iloc[shown] / scale.factor
    figure, panels = _panels(len(evaluation.contenders), 2.0, share=True)
    for axes, each in zip(panels, evaluation.contenders, strict=True):
        axes.plot(measured, lead.estimates[each.name].iloc[shown] / scale.factor, **_DOTS)
        axes.plot(*[[measured.min(), measured.max()]] * 2, color=INK, linewidth=0.5)
        axes.set_title(each.title)
        axes.tick_params(labelbottom=True)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    figure.supxlabel(scale.label("Measured"), fontsize="medium")
    figure.supylabel(scale.label("Estimated"), fontsize="medium")
    return figure


@inline
def residuals(evaluation: Evaluation) -> Figure:
    lead, scale = evaluation.lead, _target_scale(evaluation)
    errors = (lead.estimates[evaluation.reference.name] - lead.measured) / evaluation.scale.factor
    times = pd.DatetimeIndex(errors.index)
    figure = new_figure(2.8)
    by_size, by_hour, spread = figure.subplots(1, 3, sharey=True, width_ratios=(2, 2, 1))
    by_size.plot(lead.measured / scale.factor, errors, **_DOTS)
    by_size.set(xlabel=scale.label("Measured"), ylabel=evaluation.scale.label("Estimated − measured"))
    by_hour.plot(times.hour + times.minute / 60, errors, **_DOTS)
    by_hour.set(xlabel="Hour of the day", xticks=range(0, 25, 6))
    spread.hist(errors, bins=41, orientation="horizontal")
    spread.set(xlabel="Rows")
    for axes in (by_size, by_hour, spread):
        axes.axhline(0, color=INK, linewidth=0.5)
    return figure


@inline
def through_the_seasons(evaluation: Evaluation) -> Figure:
    """The reference beside its best rival in the furthest season, and the others in grey."""
    result, measured = evaluation.results[SEASON], evaluation.rows[evaluation.settings.target]
    reference, *rivals = evaluation.contenders
    rivals.sort(key=lambda each: result.resampled.rmse[each.name])
    figure = new_figure(2.8)
    axes = figure.subplots()
    axes.axvspan(result.split.test[0], result.split.test[-1], color=AMBER, alpha=0.15, linewidth=0)
    styles: list[dict[str, Any]] = [
        {"color": ORANGE, "linewidth": 2, "label": reference.title, "zorder": 4},
        *({"color": BLUE, "label": each.title, "zorder": 3} for each in rivals[:1]),
        *({"color": GREY, "label": "Other rivals"} for _ in rivals[1:2]),
        *({"color": GREY} for _ in rivals[2:]),
    ]
    for each, style in zip([reference, *rivals], styles, strict=True):
        errors = (result.runs[each.name][0].estimates - measured).dropna() / evaluation.scale.factor
        axes.plot(np.sqrt((errors**2).resample("7D").mean()), **style)
    axes.set(ylabel=evaluation.scale.label("RMSE"), ylim=(0, None))
    axes.legend()
    return figure


@inline
def time_series(evaluation: Evaluation) -> Figure:
    """A strip for each of the last weeks of test days, side by side even where the log skips days."""
    lead, scale, reference = evaluation.lead, _target_scale(evaluation), evaluation.reference
    days, times = lead.split.test, pd.DatetimeIndex(lead.measured.index)
    place = days.get_indexer(times.normalize()) + (times - times.normalize()) / pd.Timedelta(days=1)
    place += evaluation.step_s / 86_400 / 2 * (evaluation.step_s > 3600)  # a long mean stands at its middle
    gaps = np.flatnonzero(np.diff(times) > pd.Timedelta(seconds=1.5 * evaluation.step_s)) + 1
    x, measured, estimated = (
        np.insert(np.asarray(values, dtype=float), gaps, np.nan)
        for values in (place, lead.measured / scale.factor, lead.estimates[reference.name] / scale.factor)
    )
    firsts = range(0, len(days), _DAYS_A_STRIP)[-_MOST_STRIPS:]
    figure = new_figure(0.4 + 1.9 * len(firsts))
    strips = figure.subplots(len(firsts), sharey=True, squeeze=False)[:, 0]
    for axes, first in zip(strips, firsts, strict=True):
        own = days[first : first + _DAYS_A_STRIP]
        within = np.where((x >= first) & (x < first + len(own)), x, np.nan)
        axes.fill_between(within, measured, color="#f5d78e", linewidth=0, label="Measured", rasterized=True)
        axes.plot(within, estimated, color=INK, linewidth=0.7, label=reference.title)
        axes.set_xticks(first + 0.5 + np.arange(len(own)), own.strftime("%a %Y-%m-%d"))
        axes.set(xlim=(first, first + min(_DAYS_A_STRIP, len(days))), ylabel=scale.unit)
    figure.legend(*strips[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


@inline
def calendar(evaluation: Evaluation) -> Figure:
    roles = {"Not used": "#ffffff", "Training": GREY, "Validation": AMBER, "Test": BLUE}
    days = pd.date_range(evaluation.rows.index[0].normalize(), evaluation.rows.index[-1].normalize())
    strips = {}
    for name, result in evaluation.results.items():
        split = result.split
        validation = days.isin([] if split.validation is None else split.validation)
        for number, fold in enumerate(split.folds, 1):
            label = name if len(split.folds) == 1 else f"{name} fold {number}"
            strips[label] = days.isin(fold.train) + 2 * validation + 3 * days.isin(fold.test)
    figure = new_figure(0.8 + 0.22 * len(strips))
    axes = figure.subplots()
    axes.pcolormesh(
        days.append(days[-1:] + pd.Timedelta(days=1)),
        np.arange(len(strips) + 1) - 0.5,
        list(strips.values()),
        cmap=ListedColormap(list(roles.values())),
        vmin=0,
        vmax=len(roles) - 1,
        rasterized=True,
    )
    axes.hlines(np.arange(len(strips) + 1) - 0.5, *axes.get_xlim(), color="white", linewidth=3)
    axes.set_yticks(range(len(strips)), list(strips))
    axes.invert_yaxis()
    patches = [Patch(facecolor=colour, edgecolor=GREY, label=role) for role, colour in roles.items()]
    figure.legend(handles=patches, loc="outside upper right", ncols=len(roles))
    return figure


@inline
def memberships(estimator: Estimator) -> Figure:
    rules = estimator.fuzzy.rules
    figure, panels = _panels(len(estimator.inputs), 1.8, share=False)
    for index, (axes, channel) in enumerate(zip(panels, estimator.inputs, strict=True)):
        x, scale = np.linspace(*channel.range, 200), Scale.suiting(channel.range[1], channel.unit)
        for number, rule in enumerate(rules, 1):
            membership = rule.memberships[index]
            degrees = np.exp(membership.log_degree(x)) if membership else np.ones(len(x))
            axes.plot(x / scale.factor, degrees, label=f"Rule {number}")
        axes.set(xlabel=scale.label(channel.name), ylim=(0, 1.05))
    if len(rules) <= _MOST_NAMED_RULES:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=len(rules))
    return figure


@inline
def relations(related: Correlations) -> Figure:
    figure = new_figure(3.5)
    pearson, spearman, components = figure.subplots(1, 3, width_ratios=(3, 3, 2))
    for axes, title, matrix in (
        (pearson, "Pearson", related.pearson),
        (spearman, "Spearman", related.spearman),
    ):
        axes.pcolormesh(*[np.arange(len(matrix) + 1) - 0.5] * 2, matrix, cmap="RdBu", vmin=-1, vmax=1)
        for (row, column), value in np.ndenumerate(matrix):
            colour, size = "white" if abs(value) > 0.6 else INK, min(8, 56 / len(matrix))
            axes.text(column, row, f"{value:z.2f}", ha="center", va="center", color=colour, fontsize=size)
        axes.set_xticks(range(len(matrix)), matrix.columns, rotation=40, ha="right")
        axes.set_yticks(range(len(matrix)), matrix.index if axes is pearson else [""] * len(matrix))
        axes.set_title(title)
        axes.invert_yaxis()
    numbers = range(1, len(related.components) + 1)
    components.bar_label(components.bar(numbers, 100 * np.array(related.components)), fmt="%.1f")
    components.set(title="Principal components", ylabel="% of variance", xticks=numbers, ylim=(0, 108))
    return figure
