"""The message for a log that is ambiguous: every open question at once, with the flags that settle it."""

import re
from collections import defaultdict

from pvedge_trainer.channels import TARGET, UNITS, WEATHER
from pvedge_trainer.logs.channels.conversion import channel_values, possible_units
from pvedge_trainer.logs.channels.selection import LEAVE_OUT, Choice
from pvedge_trainer.logs.checks.plausibility import likelier_unit
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.expression import Expression, parse_expression
from pvedge_trainer.logs.syntax.names import HALVES
from pvedge_trainer.logs.wild import without_absurd
from pvedge_trainer.phrases import map_flag, quoted
from pvedge_trainer.units import Unit

_MOST_CANDIDATES = 24
_WIDEST = 120  # a longer flag, such as a sum in full, is not aligned
_MOST_APART = 3  # columns of a family that each get a line
_AC = re.compile(r"(?<![a-z])[pw]?ac(?![a-z])|P?AC|Pac|Wac")
_DC = re.compile(r"(?<![a-z])[pw]?dc(?![a-z])|P?DC|Pdc|Wdc|(?i:mppt|string)")
_METER = re.compile(r"(?i)(?<!pyrano)meter|\bmtr|zähler|revenue")

Offer = tuple[str, str]  # a flag, and what it gives


def which_column(channel: str, choice: Choice, joined: Joined) -> str:
    candidates = [*choice.rivals, *choice.others]
    if channel == TARGET and not choice.is_guess:
        candidates.sort(key=lambda source: _order(source, joined))
    families = defaultdict(list)
    for source in candidates:
        pattern = re.sub(r"(?<=@).*|\d+", "*", str(source))
        families[pattern, joined.columns[source.columns[0]].unit].append(source)
    shown = list(families.items())[:_MOST_CANDIDATES]
    offers = [offer for (pattern, _), its in shown for offer in _family_offers(channel, pattern, its, joined)]
    if len(families) > _MOST_CANDIDATES:
        offers.append(("...", f"{len(families) - _MOST_CANDIDATES} more"))
    offers.append((map_flag(channel, LEAVE_OUT), "leaves it out"))
    if len(candidates) == 1:
        return f"{channel} could be this column:\n{aligned(offers)}"
    return (
        f"{channel} could be any of {len(candidates)} columns:\n{aligned(offers)}\n"
        f"  A+B {'averages' if channel in WEATHER else 'adds'} columns, and * in a name takes all that match."
    )


def which_meaning(channel: str, source: Expression, joined: Joined, options: ReadOptions) -> str:
    meanings = [] if TARGET in options.mapping else [(TARGET, source, "if it is the plant's output")]
    if channel in HALVES:
        meanings.append((channel, Expression.of(source.columns[0], -1), f"if it is the {HALVES[channel][1]}"))
    meanings.append((channel, source, "if its name is right"))
    offers = [
        (flag, f"{effect}, {when}")
        for to, column, when in meanings
        for flag, effect in _offers(to, column, joined)
    ]
    return (
        f"{quoted(str(source))} is named as {channel}, but it follows the sun and is never negative, as PV "
        f"power does:\n{aligned([*offers, (map_flag(channel, LEAVE_OUT), 'leaves it out')])}"
    )


def _order(source: Expression, joined: Joined) -> tuple[bool, bool, bool]:
    """Power before energy; AC and meters, then what does not say, then DC."""
    name = source.columns[0]
    unit = joined.columns[name].unit
    is_ac = _AC.search(name) or _METER.search(name)
    return bool(unit and unit.is_energy), bool(_DC.search(name)), not is_ac


def _family_offers(channel: str, pattern: str, members: list[Expression], joined: Joined) -> list[Offer]:
    """For columns whose names differ only in a number or a file: all together, then one by one."""
    shown = members if len(members) <= _MOST_APART else members[:1]
    offers = [offer for source in shown for offer in _offers(channel, source, joined)]
    if len(shown) < len(members):
        offers.append(("...", f"or any of {len(members) - 1} more like it"))
    if len(members) == 1 or any(len(source.terms) > 1 for source in members):
        return offers
    terms = {source.columns[0]: source.terms[0] for source in members}
    whole = Expression(tuple(terms[name] for name in joined.columns if name in terms))
    is_exact = parse_expression(pattern, list(joined.columns)) == whole  # and takes in no total
    verb = "the mean" if channel in WEATHER else "the sum"
    together = _offers(channel, whole, joined, pattern if is_exact else None)
    return [(flag, f"{effect}, {verb} of {len(members)}") for flag, effect in together] + offers


def which_unit(channel: str, source: Expression, joined: Joined) -> str:
    offers = aligned(_offers(channel, source, joined))
    return f"{channel} is {quoted(str(source))}, which states no unit:\n{offers}"


def _offers(channel: str, source: Expression, joined: Joined, pattern: str | None = None) -> list[Offer]:
    """Flags for a source, each with the range that it would give."""
    possible = [possible_units(channel, name, joined) for name in source.columns]
    open_units = max(possible, key=len)
    units = [each[0] for each in possible]

    def offer(unit: Unit | None, remark: str = "") -> Offer:
        values = channel_values(channel, source, [unit] * len(units) if unit else units, joined).values
        low, high = without_absurd(values).agg(["min", "max"])
        each = " for each device" * (joined.columns[source.columns[0]].is_mean and UNITS[channel] == "W")
        written = (Expression.of(pattern) if pattern else source)._replace(unit=unit)
        return map_flag(channel, str(written)), f"{low:,.1f} to {high:,.1f} {UNITS[channel]}{each}{remark}"

    if len(open_units) > 1:
        return [offer(unit) for unit in open_units]
    other = likelier_unit(channel, channel_values(channel, source, units, joined).values, units[0])
    return [offer(None), offer(other, ", which is likelier")] if other else [offer(None)]


def aligned(offers: list[Offer]) -> str:
    width = max((len(flag) for flag, _ in offers if len(flag) < _WIDEST), default=0)
    return "\n".join(f"  {flag:<{width}}  {effect}" for flag, effect in offers)
