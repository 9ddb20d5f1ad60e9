"""Steps that the commands and the API share. `check` takes some too, so each loads only what it needs."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log, ReadOptions
from pvedge_trainer.logs.checks.doubts import doubts

if TYPE_CHECKING:
    from pvedge_trainer.model import Model


def options_for(model: "Model | None", options: ReadOptions) -> ReadOptions:
    """Adds what the model remembers of its training log. The user's mapping wins over that."""
    if model is None:
        return options
    estimators = model.estimators.values()
    needed = frozenset(channel.name for each in estimators for channel in (*each.inputs, each.target))
    return replace(options, remembered=model.mapping, needed=needed)


def log_notes(log: Log) -> list[str]:
    """All that the user should hear about a log, with the warnings last."""
    return sorted(log.notes + doubts(log), key=lambda message: message.startswith("Warning"))


def model_warnings(model: "Model") -> list[str]:
    from pvedge_codegen.fixed_point.compiler import compile_model
    from pvedge_trainer.report.model_text import training_warnings

    messages = training_warnings(model)
    try:
        compile_model(model)
    except PvedgeError as error:
        messages.append(f"`pvedge compile` and `pvedge flash` will refuse this model. {error}")
    return messages


def estimates_table(model: "Model", log: Log, scorer: str) -> pd.DataFrame:
    from pvedge_codegen.scoring.whole_log import estimate_all
    from pvedge_trainer.model.past import FORECAST

    frame, past = log.frame, model.past
    first = FORECAST if past else model.main_name
    names = [
        name for name, each in model.estimators.items() if name == first or set(each.channels) <= set(frame)
    ]
    results = estimate_all(model, frame, scorer, names)
    values, clamped = results.pop(first)
    table = pd.DataFrame({"estimate": values}, frame.index)
    table["clamped"] = np.where(np.isnan(values), np.nan, clamped)
    table["measured"] = past.row_means(frame) if past else frame.get(model.main.target.name, np.nan)
    return table.assign(**{name: estimates.values for name, estimates in results.items()})
