"""All that a model file stores, and the files themselves. Nothing here fits anything."""

from pvedge_trainer.model.definition import (
    RANGE_MARGIN,
    Channel,
    Estimates,
    Estimator,
    Model,
    Origin,
    Validation,
)

__all__ = ["RANGE_MARGIN", "Channel", "Estimates", "Estimator", "Model", "Origin", "Validation"]
