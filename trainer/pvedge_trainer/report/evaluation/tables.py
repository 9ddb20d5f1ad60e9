"""An evaluation's tables, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from pvedge_trainer.evaluation.comparison import REFIT_DAYS, Scores, SplitResult
from pvedge_trainer.evaluation.correlations import Correlations
from pvedge_trainer.evaluation.resampling import Interval
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.metrics import Metrics
from pvedge_trainer.quantities import Scale, number
from pvedge_trainer.report.page import HtmlTable

_SKILLS = {"persistence": "Skill %", "clear_sky_persistence": "Clear-sky skill %"}


def comparison(evaluation: Evaluation) -> HtmlTable:
    """Each model's size, its RMSE on every split, and how it stands on the lead split. Best first."""
    lead, scale = evaluation.lead, evaluation.scale
    rows = [
        [
            each.title,
            f"{evaluation.fitted(each).size:,}",
            *(scale.number(result.resampled.rmse[each.name]) for result in evaluation.results.values()),
            *(number(100 * skill, 1) for skill in evaluation.skill(each.name).values()),
            *_against(evaluation, lead, each.name)[1:],
        ]
        for each in sorted(evaluation.contenders, key=lambda each: lead.resampled.rmse[each.name])
    ]
    against = f"{lead.split.name} minus {evaluation.reference.title}"
    skills = [_SKILLS[naive] for naive in evaluation.skill(evaluation.reference.name)]
    header = ["Model", "Size", *evaluation.results, *skills, against, "Outcome"]
    return HtmlTable(header, rows, (0, len(header) - 1))


def comparison_legend(evaluation: Evaluation) -> str:
    splits = "; ".join(f"{name}: {result.split.label}" for name, result in evaluation.results.items())
    learning = (
        " Except in S1 and CV, the ANFIS learns from each test day once it is over, and its rivals are "
        f"fitted anew every {REFIT_DAYS} days."
    )
    return (
        f"{evaluation.scale.label('RMSE')} on test days. {splits}. Size counts stored numbers. "
        "The difference is a 95 % interval, from resampling days."
        f"{learning * evaluation.settings.adapt}"
    ) + " Skill is the share of persistence's RMSE that a model saves." * evaluation.settings.is_forecast


def intervals(evaluation: Evaluation, result: SplitResult) -> HtmlTable:
    scale, resampled = evaluation.scale, result.resampled
    rows = [
        [
            each.title,
            scale.number(resampled.rmse[each.name]),
            _span(resampled.interval(each.name), scale),
            *_against(evaluation, result, each.name),
        ]
        for each in evaluation.contenders
    ]
    against = f"Minus {evaluation.reference.title}"
    return HtmlTable(
        ["Model", scale.label("RMSE"), "95 % interval", against, "95 % interval", "Outcome"], rows, (0, 5)
    )


def _against(evaluation: Evaluation, result: SplitResult, name: str) -> list[str]:
    if name == evaluation.reference.name:
        return ["", "", ""]
    difference, scale = result.resampled.difference(name, evaluation.reference.name), evaluation.scale
    span = _span(difference.interval, scale, signed=True)
    return [scale.number(difference.value, signed=True), span, difference.outcome]


def _span(interval: Interval | None, scale: Scale, *, signed: bool = False) -> str:
    return " to ".join(scale.number(end, signed=signed) for end in interval) if interval else "–"


def all_metrics(evaluation: Evaluation, scores: Scores) -> HtmlTable:
    columns = [_metric_cells(scores.metrics[each.name], evaluation.scale) for each in evaluation.contenders]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return HtmlTable(["Metric", *(each.title for each in evaluation.contenders)], rows)


def _metric_cells(metrics: Metrics, scale: Scale) -> dict[str, str]:
    squared = Scale(scale.unit and f"{scale.unit}²", scale.factor**2)
    return {
        scale.label("RMSE"): scale.number(metrics.rmse),
        scale.label("MAE"): scale.number(metrics.mae),
        squared.label("MSE"): squared.number(metrics.mse),
        scale.label("Bias"): scale.number(metrics.bias, signed=True),
        "NRMSE (% of mean)": number(metrics.nrmse_mean_pct, 2),
        "NRMSE (% of range)": number(metrics.nrmse_range_pct, 2),
        "MAPE (%)": number(metrics.mape_pct, 2),
        "R²": number(metrics.r2, 4),
        "r": number(metrics.r, 4),
        "VAF (%)": number(metrics.vaf_pct, 2),
        "NDEI": number(metrics.ndei, 4),
        "Willmott": number(metrics.willmott, 4),
        "Legates": number(metrics.legates, 4),
        "Energy error (%)": number(metrics.energy_error_pct, 2, signed=True),
    }


def by_group(evaluation: Evaluation, title: str, groups: Mapping[str, Scores]) -> HtmlTable:
    rows = [
        [
            label.replace("_", " ").capitalize(),
            f"{scores.rows:,}",
            *(evaluation.scale.number(scores.metrics[each.name].rmse) for each in evaluation.contenders),
        ]
        for label, scores in groups.items()
    ]
    return HtmlTable([title, "Rows", *(each.title for each in evaluation.contenders)], rows)


def sweep(evaluation: Evaluation) -> HtmlTable:
    scale = evaluation.scale
    rows = [
        [f"{point.radius:g}", str(point.rules), f"{point.size:,}", scale.number(point.rmse)]
        for point in evaluation.sweep
    ]
    return HtmlTable(["Radius", "Rules", "Size", scale.label("RMSE")], rows)


def line_up(evaluation: Evaluation) -> HtmlTable:
    rows = [
        [each.title, each.description, _settings(evaluation.fitted(each).settings)]
        for each in evaluation.contenders
    ]
    return HtmlTable(["Model", "What it is", f"As fitted for {evaluation.lead.split.name}"], rows, (0, 1, 2))


def _settings(settings: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{name}: {value:,}" if type(value) is int else f"{name}: {value}" for name, value in settings.items()
    )


def inputs(related: Correlations, target: str) -> HtmlTable:
    rows = [
        [
            name,
            number(related.pearson[target][name], 3),
            number(related.spearman[target][name], 3),
            number(factor) if factor < float("inf") else "∞",
        ]
        for name, factor in related.vif.items()
    ]
    return HtmlTable(["Input", f"Pearson with {target}", f"Spearman with {target}", "VIF"], rows)
