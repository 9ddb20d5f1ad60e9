"""The message for a log that is ambiguous: every open question at once, with the flags that settle it."""

from pvedge_trainer.channels import UNITS, WEATHER
from pvedge_trainer.logs.channels.conversion import channel_values, possible_units
from pvedge_trainer.logs.channels.selection import LEAVE_OUT
from pvedge_trainer.logs.checks.plausibility import likelier_unit
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.syntax.expression import Expression
from pvedge_trainer.phrases import map_flag, quoted
from pvedge_trainer.units import Unit

_MOST_CANDIDATES = 24


def which_column(channel: str, rivals: tuple[Expression, ...], joined: Joined) -> str:
    offers = [offer for source in rivals[:_MOST_CANDIDATES] for offer in _offers(channel, source, joined)]
    if len(rivals) > _MOST_CANDIDATES:
        offers.append(("...", f"{len(rivals) - _MOST_CANDIDATES} more"))
    offers.append((map_flag(channel, LEAVE_OUT), "leaves it out"))
    several = "averages" if channel in WEATHER else "adds"
    return (
        f"{channel} could be any of {len(rivals)} columns:\n{_aligned(offers)}\n"
        f"  A+B {several} columns, and * in a name takes all that match."
    )


def which_unit(channel: str, source: Expression, joined: Joined) -> str:
    offers = _aligned(_offers(channel, source, joined))
    return f"{channel} is {quoted(str(source))}, which states no unit:\n{offers}"


def _offers(channel: str, source: Expression, joined: Joined) -> list[tuple[str, str]]:
    """Flags for a source, each with the range that it would give."""
    possible = [possible_units(channel, name, joined) for name in source.columns]
    open_units = max(possible, key=len)
    if len(open_units) > 1:
        return [_offer(channel, source._replace(unit=unit), joined) for unit in open_units]
    units = [each[0] for each in possible]
    offers = [_offer(channel, source, joined, units)]
    if other := likelier_unit(channel, channel_values(channel, source, units, joined, []), units[0]):
        flag, effect = _offer(channel, source._replace(unit=other), joined)
        offers.append((flag, f"{effect}, which is likelier"))
    return offers


def _offer(
    channel: str, source: Expression, joined: Joined, units: list[Unit] | None = None
) -> tuple[str, str]:
    units = [source.unit] * len(source.terms) if source.unit else units or []
    values = channel_values(channel, source, units, joined, [])
    return map_flag(channel, str(source)), f"{values.min():,.1f} to {values.max():,.1f} {UNITS[channel]}"


def _aligned(offers: list[tuple[str, str]]) -> str:
    width = max(len(flag) for flag, _ in offers)
    return "\n".join(f"  {flag:<{width}}  {effect}" for flag, effect in offers)
