"""A forecaster's set-up in words."""

from collections.abc import Iterator

from pvedge_trainer.model.past import FORECAST, Past
from pvedge_trainer.phrases import count


def duration_text(seconds: int) -> str:
    size, unit = next(
        each for each in ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s")) if seconds % each[0] == 0
    )
    return f"{seconds // size} {unit}"


def past_lines(past: Past) -> Iterator[str]:
    yield (
        f"{FORECAST}: {past.channels[0]} {duration_text(past.horizon * past.step_s)} ahead, from the last "
        f"{count(past.lags, 'step')} of {duration_text(past.step_s)} of {', '.join(past.channels)}"
    )
    if past.wavelet:
        yield f"  Lags are denoised by a causal Haar wavelet of {count(past.wavelet.levels, 'level')}"
    if sky := past.sky:
        yield (
            f"  {'Forecasts the clear-sky index' if past.clear_sky_index else 'Clear sky'} at "
            f"{sky.latitude:g}°, {sky.longitude:g}°, "
            f"where the log's clock is about UTC{sky.clock_offset_s / 3600:+z.1f} h"
        )
