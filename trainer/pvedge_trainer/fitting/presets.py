"""Each paper's system, and the rivals that it compares it with, as settings of the one trainer."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fitting.settings import TrainSettings


class Variant(NamedTuple):
    label: str  # as it stands within a sentence
    changes: Mapping[str, Any]  # to fields of TrainSettings


class Preset(NamedTuple):
    label: str
    settings: Mapping[str, Any]
    rivals: Mapping[str, Variant] = {}  # none: those of a plain `evaluate`
    test_share: float = 0.25  # of the days, the last


_DAILY = {"target": "irradiance", "resample_s": 86_400}
_WANG_MENDEL = {
    "family": "anfis",
    "lags": 3,
    "init": "wang-mendel",
    "sets": 5,
    "membership": "triangular",
    "consequents": "constant",
    "optimizer": "none",
}
_BELL_ANFIS = {"init": "subtractive", "membership": "bell", "consequents": "linear", "optimizer": "hybrid"}
_DAILY_RIVALS = {
    "anfis": Variant("ANFIS", {"family": "anfis", "lags": 7, "rules": 2, **_BELL_ANFIS}),
    "network": Variant("the 5-15-1 network", {"family": "network", "lags": 5, "hidden": 15}),
    "linear": Variant("AR(2)", {"family": "linear", "lags": 2}),
}

PRESETS = {
    "anfis-fpp": Preset("ANFIS", {"init": "subtractive", "rules": 2, "radius": 0.2, "optimizer": "hybrid"}),
    "anfis-ga": Preset(
        "ANFIS-GA",
        {
            "inputs": ("weather",),
            "min_correlation": 0.3,
            "drop_outliers": True,
            "smooth": True,
            "init": "fcm",
            "rules": 10,
            "optimizer": "ga",
        },
        {
            "grid_anfis": Variant("the grid ANFIS", {"init": "grid", "sets": 2, "optimizer": "hybrid"}),
            "fcm_hybrid": Variant("the same start with hybrid learning", {"optimizer": "hybrid"}),
            "linear": Variant("least squares", {"family": "linear"}),
        },
        test_share=0.3,
    ),
    "ar-anfis": Preset(
        "AR-ANFIS",
        {"target": "irradiance", "lags": "auto"},
        {
            "network": Variant("AR-ANN", {"family": "network", "hidden": 5}),
            "linear": Variant("linear AR", {"family": "linear"}),
        },
    ),
    "wt-anfis-hfpso": Preset(
        "WT-ANFIS-HFPSO",
        {
            "inputs": ("weather",),
            "min_correlation": 0.5,
            "resample_s": 3600,
            "interpolate": 2,
            "lags": 1,
            "wavelet": 5,
            "init": "fcm",
            "rules": 2,
            "optimizer": "hfpso",
        },
        {
            "wt_anfis_ff": Variant("WT-ANFIS-FF", {"optimizer": "firefly"}),
            "wt_anfis_pso": Variant("WT-ANFIS-PSO", {"optimizer": "pso"}),
            "wt_anfis": Variant("WT-ANFIS", {"optimizer": "hybrid"}),
            "anfis": Variant("ANFIS", {"optimizer": "hybrid", "wavelet": 0}),
            "network": Variant("the sigmoid network", {"family": "network", "wavelet": 0}),
            "rbf": Variant("the RBF network", {"family": "rbf", "wavelet": 0}),
        },
        test_share=0.2,
    ),
    "wang-mendel": Preset(
        "Wang-Mendel",
        {**_DAILY, **_WANG_MENDEL},
        {"committee": Variant("the committee", {"family": "committee", "lags": 7}), **_DAILY_RIVALS},
    ),
    "committee": Preset(
        "the committee",
        {**_DAILY, "family": "committee", "lags": 7},
        {"wang_mendel": Variant("Wang-Mendel", _WANG_MENDEL), **_DAILY_RIVALS},
    ),
}


def from_preset(name: str, **overrides: Any) -> TrainSettings:
    """The settings of a paper's model, as for `--preset`. `overrides` are fields of TrainSettings."""
    if name not in PRESETS:
        raise PvedgeError(f"There is no preset {name!r}. Choose one of {', '.join(PRESETS)}.")
    return TrainSettings(**{"physics": False, **PRESETS[name].settings, **overrides, "preset": name})
