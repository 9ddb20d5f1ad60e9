"""An evaluation for the terminal."""

import textwrap

from pvedge_trainer.evaluation.study import Evaluation
from pvedge_trainer.report.evaluation.facts import omissions
from pvedge_trainer.report.evaluation.tables import comparison, comparison_legend
from pvedge_trainer.report.evaluation.verdict import caution, verdict

_WIDTH = 100


def evaluation_text(evaluation: Evaluation) -> str:
    left_out = [f"  {line}" for line in omissions(evaluation)]
    parts = [
        "\n".join(map(_wrapped, verdict(evaluation))),
        comparison(evaluation).as_text(),
        _wrapped(comparison_legend(evaluation)),
        "\n".join(["Left out for this log:", *left_out]) if left_out else "",
        _wrapped(caution(evaluation)),
    ]
    return "\n\n".join(filter(None, parts))


def _wrapped(text: str | None) -> str:
    return textwrap.fill(text or "", _WIDTH, break_on_hyphens=False)
