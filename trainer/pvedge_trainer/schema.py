"""The base of everything that is stored in a model file."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]


class Stored(BaseModel):
    """Immutable, finite, and strict about keys, so that a damaged file cannot load as another model."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
