"""Chooses a MicroPython board's scorer, and loads no other: machine code where that works, else bytecode."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def open_scorer(estimator: "dict[str, Any]", log: "Callable[[str], None]") -> "Any":
    if not estimator.get("plain"):
        from pvedge_runtime.scorer import Scorer

        return Scorer(estimator["table"])
    try:
        return _in_machine_code(estimator)
    except ImportError:  # `flash` sent none
        pass
    except Exception as error:  # such as after an upgrade of MicroPython
        log("scoring in bytecode, because the machine code fails: %r" % error)
    from pvedge_runtime.fixed import PlainScorer

    return PlainScorer(estimator["table"])


def _in_machine_code(estimator: "dict[str, Any]") -> "Any":
    scorer = __import__("pvedge_viper").ViperScorer(estimator["table"])
    for counts, estimate, flags in estimator["vectors"]:
        if (scorer.score(counts), scorer.flags) != (estimate, flags):
            raise ValueError("a wrong result")
    return scorer
