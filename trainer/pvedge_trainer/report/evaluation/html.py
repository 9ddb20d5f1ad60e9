"""An evaluation as one HTML page."""

from pathlib import Path

from pvedge_trainer.evaluation.comparison import MAPE_FLOOR
from pvedge_trainer.evaluation.correlations import correlations
from pvedge_trainer.evaluation.resampling import FEWEST_DAYS, SLIGHT_OF_RATED, SLIGHT_OF_RMSE
from pvedge_trainer.evaluation.splits import SEASON
from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.fuzzy import FuzzySystem
from pvedge_trainer.logs.log import days_of
from pvedge_trainer.model import Estimator
from pvedge_trainer.phrases import count, listing
from pvedge_trainer.report.evaluation import plots, tables
from pvedge_trainer.report.evaluation.facts import omissions
from pvedge_trainer.report.evaluation.verdict import caution, verdict
from pvedge_trainer.report.page import render_page


def evaluation_html(evaluation: Evaluation) -> str:
    return render_page(
        Path(__file__).with_name("report.html.j2"),
        title=f"Model evaluation: {listing(evaluation.log.files, 3)}",
        subtitle=_subtitle(evaluation),
        evaluation=evaluation,
        verdict=verdict(evaluation),
        caution=caution(evaluation),
        omissions=omissions(evaluation),
        related=correlations(evaluation.rows, evaluation.inputs, evaluation.settings.target),
        fuzzy=_fuzzy_reference(evaluation),
        season=SEASON,
        tables=tables,
        plots=plots,
        count=count,
        fewest_days=FEWEST_DAYS,
        slight=f"{100 * SLIGHT_OF_RMSE:g} % of the RMSE or {100 * SLIGHT_OF_RATED:g} % of rated power",
        mape_floor_pct=round(100 * MAPE_FLOOR),
    )


def _subtitle(evaluation: Evaluation) -> str:
    rows, days = evaluation.rows, days_of(evaluation.rows)
    return (
        f"{evaluation.settings.target} from {', '.join(evaluation.inputs)}. "
        f"{len(rows):,} rows on {days.nunique():,} days, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}; "
        f"{count(evaluation.dropped_rows, 'row')} with gaps dropped. "
        f"Seed {evaluation.settings.seed}."
    )


def _fuzzy_reference(evaluation: Evaluation) -> Estimator | None:
    export = evaluation.fitted(evaluation.reference).export
    estimator = export(evaluation.rows) if export else None
    return estimator if estimator and isinstance(estimator.system, FuzzySystem) else None
