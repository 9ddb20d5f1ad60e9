"""The flags that say what to train and how, shared by every command that fits a model."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from pvedge_trainer.training import TrainSettings


class _TrainerChoice(click.Choice):
    """The names in one of the trainer's tables, looked up late so that `pvedge --help` stays light."""

    def __init__(self, option: str) -> None:
        self._option = option
        self.case_sensitive = False

    @property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        from pvedge_trainer.anfis.regressor import CHOICES

        return tuple(CHOICES[self._option])


def _names(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(name.strip() for name in text.split(",") if name.strip())


def _rule_count(ctx: click.Context, param: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text == "auto":
        return text
    if not text.isdecimal() or int(text) < 1:
        raise click.BadParameter(f"{text!r} is neither a count of 1 or more nor 'auto'.")
    return int(text)


def _choice(name: str, help: str) -> Callable[..., Any]:
    return click.option(f"--{name}", type=_TrainerChoice(name), help=help)


_POSITIVE = click.FloatRange(min=0, min_open=True)

# Each is named after its field of TrainSettings, which holds the default.
_OPTIONS = (
    click.option("--inputs", metavar="A,B", callback=_names, help="Default: every input channel in the log."),
    click.option("--target", metavar="NAME", help="What to estimate. Default: pv_power."),
    click.option("--rated-power", type=_POSITIVE, metavar="W", help="Default: the largest target value."),
    click.option(
        "--until",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="YYYY-MM-DD",
        help="Use only the days before this one.",
    ),
    _choice("init", "Where the rules start. Default: subtractive."),
    click.option(
        "--rules", metavar="N|auto", callback=_rule_count, help="For subtractive and fcm. Default: 2."
    ),
    click.option("--radius", type=_POSITIVE, metavar="SHARE", help="Of a subtractive cluster. Default: 0.2."),
    click.option(
        "--sets",
        type=click.IntRange(min=2),
        metavar="N",
        help="Memberships on each input, for grid and wang-mendel. Default: 2.",
    ),
    _choice("membership", "Default: gaussian."),
    _choice("consequents", "Default: linear."),
    _choice("optimizer", "Default: lm (Levenberg-Marquardt)."),
    click.option(
        "--budget",
        type=click.IntRange(min=1),
        metavar="N",
        help="The most evaluations of the training error. The default depends on the optimiser.",
    ),
    click.option("--polish", is_flag=True, default=None, help="Finish with Levenberg-Marquardt."),
    click.option("--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", help="Default: 0."),
)


def train_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the training flags, and passes them on as one argument, `settings`."""

    @functools.wraps(function)
    def command(*args: Any, **kwargs: Any) -> Any:
        from pvedge_trainer.training import TrainSettings

        flags = {field.name: kwargs.pop(field.name, None) for field in fields(TrainSettings)}
        given = {name: value for name, value in flags.items() if value is not None}
        settings = TrainSettings(**given)
        _refuse_idle_flags(settings, given)
        return function(*args, settings=settings, **kwargs)

    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def _refuse_idle_flags(settings: "TrainSettings", given: dict[str, Any]) -> None:
    from pvedge_trainer.anfis.starts import PARTITIONS

    sized_by, idle = ("sets", ("rules", "radius")) if settings.init in PARTITIONS else ("rules", ("sets",))
    for name in idle:
        if name in given:
            raise click.UsageError(f"--{name} does not apply to --init {settings.init}. Use --{sized_by}.")
