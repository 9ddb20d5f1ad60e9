"""The public Python API: the names here, and nothing below them, stay stable between releases."""

import numpy as np
import pandas as pd

from pvedge_hil.batch import estimate_all
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Model


def predict(model: Model, log: Log, scorer: str = "float") -> pd.DataFrame:
    """The table of `pvedge predict`: `estimate`, `clamped`, `measured`, and any further estimators by name."""
    results = estimate_all(model, log.frame, scorer)
    values, clamped = results.pop(model.main_name)
    table = pd.DataFrame(
        {"estimate": values, "clamped": np.where(np.isnan(values), np.nan, clamped)}, log.frame.index
    )
    table["measured"] = log.frame.get(model.main.target.name, np.nan)
    return table.assign(**{name: estimates.values for name, estimates in results.items()})
