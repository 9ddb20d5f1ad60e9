"""The flags that say what to train and how, shared by every command that fits a model."""

import functools
import re
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from pvedge.plant_options import position_option

if TYPE_CHECKING:
    from pvedge_trainer.fitting.training import TrainSettings


# The keys of the trainer's tables. Looking them up would load scikit-learn for `--help`, so a test ties them.
CHOICES = {
    "preset": ("anfis-fpp", "anfis-ga", "ar-anfis", "wt-anfis-hfpso", "wang-mendel", "committee"),
    "family": ("anfis", "linear", "network", "rbf", "committee"),
    "init": ("subtractive", "fcm", "grid", "wang-mendel"),
    "membership": ("gaussian", "bell", "triangular", "trapezoidal"),
    "consequents": ("linear", "constant"),
    "optimizer": ("lm", "hybrid", "ga", "pso", "firefly", "hfpso", "none"),
}


def _names(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(name.strip() for name in text.split(",") if name.strip())


def _count_or_auto(ctx: click.Context, param: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text == "auto":
        return text
    if not text.isdecimal() or int(text) < 1:
        raise click.BadParameter(f"{text!r} is neither a count of 1 or more nor 'auto'.")
    return int(text)


def _seconds(ctx: click.Context, param: click.Parameter, text: str | None) -> int | None:
    if text is None or text == "none":
        return None if text is None else 0
    if not (match := re.fullmatch(r"([1-9][0-9]{0,5}) ?(s|min|h|d)", text)):
        raise click.BadParameter(f"{text!r} is neither a time such as 15min, 1h or 1d, nor 'none'.")
    return int(match[1]) * {"s": 1, "min": 60, "h": 3600, "d": 86_400}[match[2]]


def _switch(name: str, help: str) -> Callable[..., Any]:
    return click.option(f"--{name}/--no-{name}", default=None, help=help)


def _choice(name: str, help: str) -> Callable[..., Any]:
    return click.option(f"--{name}", type=click.Choice(CHOICES[name], case_sensitive=False), help=help)


_POSITIVE = click.FloatRange(min=0, min_open=True)

# Each is named after its field of TrainSettings, which holds the default.
_OPTIONS = (
    _choice("preset", "Use the settings of a published paper. Other flags override them."),
    click.option(
        "--inputs",
        metavar="A,B",
        callback=_names,
        help="The columns to estimate from. 'weather' means irradiance and the temperatures. Default: all "
        "weather and meter channels in the log. A forecast uses only its target by default.",
    ),
    click.option("--target", metavar="NAME", help="What to estimate. Default: pv_power."),
    click.option(
        "--rated-power",
        type=_POSITIVE,
        metavar="W",
        help="The plant's rated power in watts. Default: the highest power in the log.",
    ),
    click.option(
        "--until",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="YYYY-MM-DD",
        help="Use only the days before this one.",
    ),
    click.option(
        "--adapt",
        is_flag=True,
        default=None,
        help="Let the estimate go on learning from measured power: in predict, on a gateway and in C.",
    ),
    _switch(
        "physics",
        "Stay close to a physical model in weather that the log lacks. Default: on, except in presets.",
    ),
    _choice("family", "The kind of model. Default: anfis."),
    click.option(
        "--hidden",
        type=int,
        metavar="N",
        help="The number of hidden units. Default: 5 for network, 30 for rbf.",
    ),
    _choice("init", "Where the rules start. Default: subtractive."),
    click.option(
        "--rules",
        metavar="N|auto",
        callback=_count_or_auto,
        help="The number of rules, for --init subtractive or fcm. Default: 2. For a forecast, the number "
        "that does best on held-out days.",
    ),
    click.option(
        "--radius",
        type=_POSITIVE,
        metavar="SHARE",
        help="The cluster radius for --init subtractive. Default: 0.2.",
    ),
    click.option(
        "--sets",
        type=click.IntRange(min=2),
        metavar="N",
        help="The number of membership functions on each input, for --init grid or wang-mendel. Default: 2.",
    ),
    _choice("membership", "The shape of the membership functions. Default: gaussian."),
    _choice("consequents", "The form of the rules' outputs. Default: linear."),
    _choice("optimizer", "The method that tunes the rules. Default: lm (Levenberg-Marquardt)."),
    click.option(
        "--budget",
        type=click.IntRange(min=1),
        metavar="N",
        help="The most evaluations of the training error. The default depends on the optimiser.",
    ),
    click.option("--polish", is_flag=True, default=None, help="Finish with Levenberg-Marquardt."),
    click.option(
        "--resample",
        "resample_s",
        metavar="TIME|none",
        callback=_seconds,
        help="Train on means over this time, such as 1h or 1d.",
    ),
    click.option(
        "--interpolate", type=int, metavar="ROWS", help="Fill gaps up to this long in the training days."
    ),
    _switch(
        "drop-outliers",
        "Leave out training values that are more than three median absolute deviations from their "
        "moving median.",
    ),
    _switch("smooth", "Smooth the training days over five rows."),
    click.option(
        "--min-correlation",
        type=float,
        metavar="R",
        help="Leave out inputs whose correlation with the target is below R.",
    ),
    click.option(
        "--lags",
        metavar="N|auto",
        callback=_count_or_auto,
        help="Forecast the target from this many past steps.",
    ),
    click.option("--horizon", type=int, metavar="STEPS", help="How far ahead to forecast. Default: 1."),
    click.option(
        "--wavelet",
        type=int,
        metavar="LEVELS",
        help="Remove noise from a forecast's past values with a wavelet. Default: 0, which is off.",
    ),
    position_option,
    click.option(
        "--clear-sky-index",
        is_flag=True,
        default=None,
        help="Let the forecast follow the sun's path. It needs --position.",
    ),
    click.option(
        "--forecast-only",
        is_flag=True,
        default=None,
        help="Leave the estimators and the monitor out of the model.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(0, 2**32 - 1),
        metavar="N",
        help="The seed of all random choices. Default: 0.",
    ),
)


def train_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the training flags, and passes them on as one argument, `settings`."""

    @functools.wraps(function)
    def command(*args: Any, **kwargs: Any) -> Any:
        from pvedge_trainer.fitting.presets import from_preset
        from pvedge_trainer.fitting.training import TrainSettings

        flags = {field.name: kwargs.pop(field.name, None) for field in fields(TrainSettings)}
        given = {name: value for name, value in flags.items() if value is not None}
        preset = given.pop("preset", None)
        settings = from_preset(preset, **given) if preset else TrainSettings(**given)
        _refuse_idle_flags(settings, given)
        return function(*args, settings=settings, **kwargs)

    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def _refuse_idle_flags(settings: "TrainSettings", given: dict[str, Any]) -> None:
    from pvedge_trainer.anfis import AnfisOptions
    from pvedge_trainer.anfis.starts import PARTITIONS

    family = settings.family
    foreign = [] if family == "anfis" else [field.name for field in fields(AnfisOptions)]
    for name in foreign + ["hidden"] * (family not in ("network", "rbf")):
        if name in given:
            raise click.UsageError(f"--{name} does not apply to --family {family}. Leave it out.")
    sized_by, idle = ("sets", ("rules", "radius")) if settings.init in PARTITIONS else ("rules", ("sets",))
    for name in idle:
        if name in given:
            raise click.UsageError(f"--{name} does not apply to --init {settings.init}. Use --{sized_by}.")
