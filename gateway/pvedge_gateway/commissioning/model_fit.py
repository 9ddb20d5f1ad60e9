"""Whether a model was trained on a plant of this size."""

from collections.abc import Mapping

from pvedge_trainer.channels import TARGET
from pvedge_trainer.model import Model
from pvedge_trainer.quantities import Scale

_LARGER = 1.3  # times the most that the model saw: more than a better season gives
_SMALLER = 0.3  # of what the model's plant gives: less than heat and dirt explain
_RATED_LARGER = 2.5  # a winter's log can show well under half of the rating
_RATED_SMALLER = 0.6
_GOOD_SUN = 200  # W/m²
_FULL_SUN = 1000
_REMEDY = "Check that the model is this plant's, and the units in the site file and in the training log."


def model_misfits(
    model: Model, values: Mapping[str, float | None], rated_w: float | None = None
) -> list[str]:
    """Warnings, from one reading of the channels in their units and the inverters' rating if it is known."""
    ranges = {
        channel.name: channel.range
        for estimator in model.estimators.values()
        for channel in (*estimator.inputs, estimator.target)
        if channel.unit == "W"
    }
    if not ranges:
        return []
    larger, smaller = _larger(ranges, values, rated_w), _smaller(ranges, values, rated_w)
    return [
        f"The plant looks {size} than the model's: {'; '.join(signs)}. {_REMEDY}"
        for size, signs in (("larger", larger), ("smaller", smaller))
        if signs
    ]


def _watts(power: float) -> str:
    return Scale.suiting(power, "W").quantity(power)


def _larger(
    ranges: Mapping[str, tuple[float, float]], values: Mapping[str, float | None], rated_w: float | None
) -> list[str]:
    signs = []
    peak = ranges[TARGET][1] if TARGET in ranges else 0
    for name, (low, high) in ranges.items():
        value, most = values.get(name), max(-low, high)
        if value and abs(value) > _LARGER * max(most, peak):
            signs.append(f"{name} is {_watts(value)}, and the model saw at most {_watts(most)}")
    if rated_w and rated_w > _RATED_LARGER * peak > 0:
        signs.append(f"its inverters are rated {_watts(rated_w)}, and the model saw at most {_watts(peak)}")
    return signs


def _smaller(
    ranges: Mapping[str, tuple[float, float]], values: Mapping[str, float | None], rated_w: float | None
) -> list[str]:
    signs = []
    peak = ranges[TARGET][1] if TARGET in ranges else 0
    pv, sun, load = (values.get(name) or 0 for name in (TARGET, "irradiance", "load_power"))
    possible = peak * min(sun / _FULL_SUN, 1)
    if sun >= _GOOD_SUN and 0 < pv < _SMALLER * possible:
        signs.append(
            f"it gives {_watts(pv)} in {sun:.0f} W/m², where the model's gave about {_watts(possible)} "
            "(unless it is held back or partly off)"
        )
    least = ranges["load_power"][0] if "load_power" in ranges else 0
    if 0 < load < _SMALLER**2 * least:
        signs.append(f"load_power is {_watts(load)}, and the model saw at least {_watts(least)}")
    if rated_w and rated_w < _RATED_SMALLER * peak:
        signs.append(f"its inverters are rated {_watts(rated_w)}, and the model saw {_watts(peak)}")
    return signs
