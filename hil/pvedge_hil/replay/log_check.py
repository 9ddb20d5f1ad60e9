"""Whether a log can be replayed at all, and whether the registers hold what it says."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace

import numpy as np
import pandas as pd

from pvedge_gateway.bundle.device_config import required_channels
from pvedge_gateway.site import Site
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.replay.readings import Difference, Served
from pvedge_trainer.channels import TARGET
from pvedge_trainer.errors import PvedgeError

# A site's registers may round. An error of this share of a column's largest value leaves nothing of it.
_TOO_COARSE = 0.5


def check_log(model: SimpleNamespace, frame: pd.DataFrame, site: Site | None) -> None:
    """A replay in which nothing can be scored would show nothing."""
    if not model.ESTIMATORS and TARGET not in frame:
        raise PvedgeError(f"The monitor needs {TARGET}. Name the log's column with --map {TARGET}=COLUMN.")
    needed = [
        name for name in required_channels(model) or [TARGET] if name in frame or not _follows(site, name)
    ]
    for name in needed:
        if name not in frame:
            raise PvedgeError(
                f"The model needs {name}, which the log does not have. "
                f"Name the column with --map {name}=COLUMN, or train a model without it."
            )
    if frame[needed].dropna().empty:
        raise PvedgeError(
            f"No row of the log has all of {', '.join(needed)}. Look at it with `pvedge check`."
        )


def _follows(site: Site | None, channel: str) -> bool:
    return site is not None and channel in site.channels and site.is_derived(channel)


def unserved(
    frame: pd.DataFrame, recording: Recording, served: Served, scales: Mapping[str, int], lossless: bool
) -> Iterator[tuple[int, Difference]]:
    """With its row from 0, each value of the log that is not the mean of its samples in the registers."""
    for name in (name for name in served if name in frame):
        logged = frame[name].to_numpy()
        held = np.array(served[name], np.float64).reshape(len(frame), -1).mean(axis=1) / scales[name]
        rounding = len(recording.terms[name]) / scales[name]
        slack = rounding if lossless else max(rounding, _TOO_COARSE * frame[name].abs().max())
        if _follows(recording.site, name):
            slack = np.inf  # it is what its terms add up to
        is_owed = ~np.isnan(logged) & recording.has_terms(name)
        for row in np.flatnonzero(is_owed & ~(np.abs(held - logged) <= slack)).tolist():
            value = None if np.isnan(held[row]) else float(held[row])
            yield row, (f"{name} in the registers", value, float(logged[row]), "the log")
