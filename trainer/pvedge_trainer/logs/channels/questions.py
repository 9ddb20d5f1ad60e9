"""The message for a log that is ambiguous: every open question at once, with the flags that settle it."""

import re
from collections import defaultdict

from pvedge_trainer.channels import TARGET, UNITS, WEATHER
from pvedge_trainer.logs.channels.conversion import channel_values, possible_units
from pvedge_trainer.logs.channels.selection import LEAVE_OUT
from pvedge_trainer.logs.checks.plausibility import likelier_unit
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.syntax.expression import ColumnTerm, Expression, parse_expression
from pvedge_trainer.logs.syntax.names import recognise
from pvedge_trainer.logs.wild import without_absurd
from pvedge_trainer.phrases import map_flag, quoted
from pvedge_trainer.units import Unit

_MOST_CANDIDATES = 24
_WIDEST = 120  # a longer flag, such as a sum in full, is not aligned
_MOST_APART = 3  # columns of a family that each get a line
_AC = re.compile(r"(?<![a-z])[pw]?ac(?![a-z])|P?AC|Pac|Wac")
_DC = re.compile(r"(?<![a-z])[pw]?dc(?![a-z])|P?DC|Pdc|Wdc|(?i:mppt|string)")
_METER = re.compile(r"(?i)(?<!pyrano)meter|\bmtr|zähler|revenue")


def which_column(
    channel: str, rivals: tuple[Expression, ...], others: tuple[Expression, ...], joined: Joined
) -> str:
    candidates = [*rivals, *others]
    if channel == TARGET:
        candidates = sorted(
            dict.fromkeys([*candidates, *_meters(joined)]), key=lambda source: _order(source, joined)
        )
    families = defaultdict(list)
    for source in candidates:
        families[re.sub(r"(?<=@).*|\d+", "*", str(source)), joined.columns[source.columns[0]].unit].append(
            source
        )
    groups = [
        _family_offers(channel, pattern, members, joined)
        for (pattern, _), members in list(families.items())[:_MOST_CANDIDATES]
    ]
    offers = [offer for group in groups for offer in group]
    if len(families) > _MOST_CANDIDATES:
        offers.append(("...", f"{len(families) - _MOST_CANDIDATES} more"))
    offers.append((map_flag(channel, LEAVE_OUT), "leaves it out"))
    several = "averages" if channel in WEATHER else "adds"
    return (
        f"{channel} could be any of {len(candidates)} columns:\n{aligned(offers)}\n"
        f"  A+B {several} columns, and * in a name takes all that match."
    )


def _meters(joined: Joined) -> list[Expression]:
    """A plant's own meter is often its best measure of power, though its name does not say what it meters."""
    return [
        Expression((ColumnTerm(name),))
        for name, column in joined.columns.items()
        if _METER.search(name)
        and not column.match
        and (match := recognise(f"{name} pv", column.unit))
        and match.role == TARGET
        and joined.frame[name].notna().any()
    ]


def _order(source: Expression, joined: Joined) -> tuple[bool, bool, bool]:
    """Power before energy; AC and meters, then what does not say, then DC."""
    name = source.columns[0]
    unit = joined.columns[name].unit
    return (
        bool(unit and unit.is_energy),
        bool(_DC.search(name)),
        not (_AC.search(name) or _METER.search(name)),
    )


def _family_offers(
    channel: str, pattern: str, members: list[Expression], joined: Joined
) -> list[tuple[str, str]]:
    """For columns whose names differ only in a number or a file: all together, then one by one."""
    shown = members if len(members) <= _MOST_APART else members[:1]
    offers = [offer for source in shown for offer in _offers(channel, source, joined)]
    if len(shown) < len(members):
        offers.append(("...", f"or any of {len(members) - 1} more like it"))
    if len(members) == 1 or any(len(source.terms) > 1 for source in members):
        return offers
    whole = Expression(tuple(source.terms[0] for source in members))
    is_exact = parse_expression(pattern, list(joined.columns)) == whole  # and takes in no total
    verb = "the mean" if channel in WEATHER else "the sum"
    together = _offers(channel, whole, joined, pattern if is_exact else None)
    return [(flag, f"{effect}, {verb} of {len(members)}") for flag, effect in together] + offers


def which_unit(channel: str, source: Expression, joined: Joined) -> str:
    offers = aligned(_offers(channel, source, joined))
    return f"{channel} is {quoted(str(source))}, which states no unit:\n{offers}"


def _offers(
    channel: str, source: Expression, joined: Joined, pattern: str | None = None
) -> list[tuple[str, str]]:
    """Flags for a source, each with the range that it would give."""
    possible = [possible_units(channel, name, joined) for name in source.columns]
    open_units = max(possible, key=len)
    if len(open_units) > 1:
        return [_offer(channel, source._replace(unit=unit), joined, pattern) for unit in open_units]
    units = [each[0] for each in possible]
    offers = [_offer(channel, source, joined, pattern, units)]
    if other := likelier_unit(channel, channel_values(channel, source, units, joined, []), units[0]):
        flag, effect = _offer(channel, source._replace(unit=other), joined, pattern)
        offers.append((flag, f"{effect}, which is likelier"))
    return offers


def _offer(
    channel: str, source: Expression, joined: Joined, pattern: str | None, units: list[Unit] | None = None
) -> tuple[str, str]:
    units = [source.unit] * len(source.terms) if source.unit else units or []
    values = without_absurd(channel_values(channel, source, units, joined, []))
    written = source._replace(terms=(ColumnTerm(pattern),)) if pattern else source
    return map_flag(channel, str(written)), f"{values.min():,.1f} to {values.max():,.1f} {UNITS[channel]}"


def aligned(offers: list[tuple[str, str]]) -> str:
    width = max((len(flag) for flag, _ in offers if len(flag) < _WIDEST), default=0)
    return "\n".join(f"  {flag:<{width}}  {effect}" for flag, effect in offers)
