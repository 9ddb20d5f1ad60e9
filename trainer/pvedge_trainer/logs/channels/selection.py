"""Choosing the columns of each channel: as the user says, as a model remembers, or by their names."""

import re
from collections import defaultdict
from difflib import get_close_matches
from itertools import product
from typing import NamedTuple

import pandas as pd

from pvedge_trainer.channels import PART_PREFIX, TARGET, UNITS, WEATHER
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.channels.shapes import like_pv_power, peaks_at_noon, power_like
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.expression import ColumnTerm, Expression, parse_expression
from pvedge_trainer.logs.syntax.names import HALVES, TEMPERATURE, Match, Rank
from pvedge_trainer.logs.time.alignment import overlap
from pvedge_trainer.phrases import listing, map_flag, quoted, warning
from pvedge_trainer.units import parse_unit, units_for

LEAVE_OUT = "none"


class Choice(NamedTuple):
    """Where a channel comes from. It has several sources if its name changes from file to file."""

    sources: list[Expression]
    is_mapped: bool = False  # the first source is the user's or the model's word
    rivals: tuple[Expression, ...] = ()  # equally good candidates, of which the user must pick
    others: tuple[Expression, ...] = ()  # lesser ones, which the question offers too
    is_guess: bool = False  # No name is plain enough, so the log is read without it unless the user picks.
    is_sunny: bool = False  # It is named as a meter, but has the values of PV power.


class _Candidate(NamedTuple):
    rank: int
    source: Expression


_Candidates = list[_Candidate]


def choose_sources(joined: Joined, options: ReadOptions, notes: list[str]) -> dict[str, Choice]:
    given = {
        channel: None if text.strip().lower() in ("", LEAVE_OUT) else _given(channel, text, joined, options)
        for channel, text in options.mapping.items()
        if channel != "timestamp"
    }
    mapped = _remembered(joined, options, given, notes) | given
    taken = {column for source in mapped.values() if source for column in source.columns}
    named = {
        name: column.match
        for name, column in joined.columns.items()
        if name not in taken and (name in UNITS or not column.from_gateway)  # which writes produced_kwh too
    }
    candidates = _candidates(named, joined)
    terms = tuple(ColumnTerm(name) for name in joined.columns if name.startswith(PART_PREFIX))
    if terms and TARGET not in joined.columns:
        candidates[TARGET] = [_Candidate(Rank.OURS, Expression(terms))]
    choices = {}
    for channel in dict.fromkeys([*UNITS, *mapped]):
        if source := mapped.get(channel):
            ours = [candidate for candidate in candidates[channel] if candidate.rank == Rank.OURS]
            sources = _choose([_Candidate(-1, source), *ours], joined).sources
            choices[channel] = Choice(sources, is_mapped=True)
        elif candidates[channel] and channel not in mapped:
            choices[channel] = _checked(channel, _choose(candidates[channel], joined), joined)
    _add_guesses(choices, set(mapped), joined, notes)
    lacking = [name for name in ("module_temp", "ambient_temp") if name not in {**choices, **mapped}]
    if lacking and candidates[TEMPERATURE]:
        names = listing(quoted(str(candidate.source)) for candidate in candidates[TEMPERATURE])
        flags = " or ".join(f"--map {channel}=COLUMN" for channel in lacking)
        notes.append(f"The names do not say what temperature is in {names}. To use one, give {flags}.")
    return choices


def _checked(channel: str, choice: Choice, joined: Joined) -> Choice:
    """What a name says must not be contradicted by the values."""
    if channel == TARGET or UNITS[channel] != "W" or not choice.sources:
        return choice
    (name, sign), *others = choice.sources[0].terms
    is_meter = others or sign < 0 or joined.columns[name].from_gateway or not peaks_at_noon(name, joined)
    return choice if is_meter else choice._replace(is_sunny=True)


def _add_guesses(choices: dict[str, Choice], mapped: set[str], joined: Joined, notes: list[str]) -> None:
    """Each other column that looks like power is offered for a channel that is still open, or else named."""
    free = power_like(joined, _columns(choices))
    found = _candidates(free, joined)
    guesses = {channel: [each.source for each in found[channel]] for channel in UNITS if channel != TARGET}
    for channel, (inflow, outflow) in HALVES.items():  # One direction may be all that there is.
        lone = [Expression.of(each.source.columns[0], -1) for each in found[outflow]]
        guesses[channel] = guesses[channel] or [each.source for each in found[inflow]] or lone
    if TARGET not in mapped and (TARGET not in choices or choices[TARGET].rivals):
        sunny = [Expression.of(name) for name in like_pv_power(free, joined)]
        guesses = {name: [each for each in its if each not in sunny] for name, its in guesses.items()}
        guesses[TARGET] = sunny
    for channel, sources in guesses.items():
        if sources and channel not in (*choices, *mapped):
            choices[channel] = Choice([], rivals=tuple(sources), is_guess=True)
        elif channel in choices and choices[channel].rivals:
            named = (source for source in sources if free[source.columns[0]])
            choices[channel] = choices[channel]._replace(others=(*choices[channel].others, *named))
    offered = _columns(choices)
    if TARGET in offered:  # Its stated parts are then read with it.
        offered |= {name for name in free if name.startswith(PART_PREFIX)}
    if unused := [name for name in free if name not in offered and joined.frame[name].any()]:
        notes.append(
            f"Not used, though they look like power or energy: {listing(map(quoted, unused), 10)}. "
            "To use one, give --map CHANNEL=COLUMN:UNIT."
        )


def _columns(choices: dict[str, Choice]) -> set[str]:
    sources = (source for each in choices.values() for source in (*each.sources, *each.rivals, *each.others))
    return {name for source in sources for name in source.columns}


def _given(channel: str, text: str, joined: Joined, options: ReadOptions) -> Expression:
    flag = map_flag(channel, text)
    if channel not in UNITS and channel not in (options.needed or ()):
        raise PvedgeError(f"{flag}: there is no such channel. Choose from timestamp, {', '.join(UNITS)}.")
    source = parse_expression(text, list(joined.columns))
    if source is None:
        raise PvedgeError(f"{flag}: {_why_not_found(channel, text, joined)}")
    if source.unit and source.unit.base != UNITS.get(channel):
        raise PvedgeError(f"{flag}: {_unit_remedy(channel)}")
    if len(set(source.columns)) < len(source.columns):
        raise PvedgeError(f"{flag} takes a column twice. Name each one once.")
    if channel in WEATHER and any(term.sign < 0 for term in source.terms):
        raise PvedgeError(f"{flag}: only power can be subtracted. A+B averages two weather sensors.")
    for name in source.columns:
        unit = joined.columns[name].unit
        if joined.frame[name].isna().all() and not joined.columns[name].conflicts:
            raise PvedgeError(f"{flag}: the column {quoted(name)} has no values. Choose another.")
        if unit and not source.unit and channel in UNITS and unit.base != UNITS[channel]:
            raise PvedgeError(f"{flag}: {quoted(name)} is in {unit.name}, but {_unit_remedy(channel)}")
    return source


def _unit_remedy(channel: str) -> str:
    if channel not in UNITS:
        return "only our channels are converted. Leave out the unit."
    return f"{channel} takes {', '.join(units_for(channel))}. Put one of them after a colon."


def _why_not_found(channel: str, text: str, joined: Joined) -> str:
    names = list(joined.columns)
    column, _, unit = text.rpartition(":")
    if column and parse_expression(column, names):
        return f"{quoted(unit)} is not a unit; {_unit_remedy(channel)}"
    if parse_expression(text, names + joined.text_columns):
        return "that column holds text, not numbers. Choose another."
    close = get_close_matches(column if parse_unit(unit) else text, names, n=3)
    ordered = dict.fromkeys(close + names)
    return f"the log has no such column. Its numeric columns are {listing(map(quoted, ordered), 30)}."


def _remembered(
    joined: Joined, options: ReadOptions, given: dict[str, Expression | None], notes: list[str]
) -> dict[str, Expression | None]:
    """The model's mapping, for the channels whose columns this log has."""
    mapped: dict[str, Expression | None] = {}
    for channel, text in options.remembered.items():
        if channel in given or channel == "timestamp":
            continue
        source = parse_expression(text, list(joined.columns))
        if source is None and channel not in joined.columns and _has_some_of(text, joined):
            reason = f"it was {quoted(text)} in training, and part is missing"
            notes.append(warning(f"Left out {channel}: {reason}."))
            mapped[channel] = None
        elif source and not any(joined.columns[name].from_gateway for name in source.columns):
            mapped[channel] = source  # but a gateway writes our units and signs, whatever it was trained on
    return mapped


def _has_some_of(text: str, joined: Joined) -> bool:
    """Whether the log has a term of a sum. Read alone, one inverter of two would look like a fault."""
    columns, _, unit = text.rpartition(":")
    terms = re.split(r" [-+] ", (columns if parse_unit(unit) else text).casefold())
    return any(name.casefold() in terms for name in joined.columns)


def _candidates(matches: dict[str, Match | None], joined: Joined) -> defaultdict[str, _Candidates]:
    found = defaultdict(list)
    for name, match in matches.items():
        if match and (joined.frame[name].notna().any() or joined.columns[name].conflicts):
            found[match.role].append(_Candidate(match.rank, Expression.of(name, match.sign)))
    for channel, (inflow, outflow) in HALVES.items():
        found[channel] = _with_pairs(found[channel], found[inflow], found[outflow], joined)
    return found


def _with_pairs(wholes: _Candidates, ins: _Candidates, outs: _Candidates, joined: Joined) -> _Candidates:
    """Adds the candidates that are import less export, or discharge less charge."""
    if bool(ins) != bool(outs):  # The other direction may have a name that does not say which it is.
        half = joined.frame[(ins or outs)[0].source.columns[0]].abs()
        others = [each for each in wholes if _is_opposite(joined.frame[each.source.columns[0]], half)]
        wholes, ins, outs = [each for each in wholes if each not in others], ins or others, outs or others
    for inflow, outflow in product(ins, outs):
        name = outflow.source.columns[0]
        sign = 1 if joined.frame[name].max() <= 0 > joined.frame[name].min() else -1
        net = Expression((*inflow.source.terms, ColumnTerm(name, sign)))
        wholes.append(_Candidate(max(inflow.rank, outflow.rank) + 1, net))
    return wholes


def _is_opposite(values: pd.Series, half: pd.Series) -> bool:
    """Never negative, and low when power flows the other way."""
    return bool(values.min() >= 0 and values[half > half.mean()].mean() < values.mean() / 2)


def _choose(candidates: _Candidates, joined: Joined) -> Choice:
    chosen, ranked = _Candidates(), sorted(candidates, key=lambda each: each.rank)
    for rank, source in ranked:
        competing = [other for other in chosen if _compete(source, other.source, joined)]
        if not competing:
            chosen.append(_Candidate(rank, source))
        elif all(other.rank == rank and not _same(source, other.source, joined) for other in competing):
            rivals = tuple(each.source for each in ranked if each.rank == rank)
            return Choice([], rivals=rivals, others=tuple(each.source for each in ranked if each.rank > rank))
    return Choice([candidate.source for candidate in chosen])


def _compete(one: Expression, other: Expression, joined: Joined) -> bool:
    """Whether two sources are for the same period, as opposed to one following the other."""
    first, second = one.columns[0], other.columns[0]
    if joined.columns[first].files & joined.columns[second].files:
        return True
    schedules = [joined.frame[name].dropna().index for name in (first, second)]
    return all(map(len, schedules)) and overlap(*schedules)


def _same(one: Expression, other: Expression, joined: Joined) -> bool:
    return len(one.terms) == len(other.terms) and all(
        joined.frame[a].equals(joined.frame[b]) for a, b in zip(one.columns, other.columns, strict=True)
    )
