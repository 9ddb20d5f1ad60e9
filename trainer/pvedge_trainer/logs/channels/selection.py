"""Choosing the columns of each channel: as the user says, as a model remembers, or by their names."""

import re
from difflib import get_close_matches
from itertools import product
from typing import NamedTuple

from pvedge_trainer.channels import PART_PREFIX, TARGET, UNITS, WEATHER
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.expression import ColumnTerm, Expression, parse_expression
from pvedge_trainer.logs.syntax.names import HALVES, TEMPERATURE, Rank
from pvedge_trainer.phrases import listing, map_flag, quoted, warning
from pvedge_trainer.units import parse_unit, units_for

LEAVE_OUT = "none"


class Choice(NamedTuple):
    """Where a channel comes from. It has several sources if its name changes from file to file."""

    sources: list[Expression]
    is_mapped: bool = False  # the first source is the user's or the model's word
    rivals: tuple[Expression, ...] = ()  # equally good candidates, of which the user must pick
    others: tuple[Expression, ...] = ()  # lesser ones, which the question offers too


class _Candidate(NamedTuple):
    rank: int
    source: Expression


def choose_sources(joined: Joined, options: ReadOptions, notes: list[str]) -> dict[str, Choice]:
    given = {
        channel: None if text.strip().lower() in ("", LEAVE_OUT) else _given(channel, text, joined, options)
        for channel, text in options.mapping.items()
        if channel != "timestamp"
    }
    mapped = _remembered(joined, options, given, notes) | given
    taken = {column for source in mapped.values() if source for column in source.columns}
    candidates = _candidates(joined, taken)
    for channel in HALVES:
        _pair_halves(channel, candidates, joined, [] if channel in mapped else notes)
    terms = tuple(ColumnTerm(name) for name in joined.columns if name.startswith(PART_PREFIX))
    if terms and TARGET not in joined.columns:
        candidates[TARGET] = [_Candidate(Rank.OURS, Expression(terms))]
    choices = {}
    for channel in dict.fromkeys([*UNITS, *mapped]):
        found = candidates.get(channel, [])
        if source := mapped.get(channel):
            ours = [candidate for candidate in found if candidate.rank == Rank.OURS]
            choices[channel] = Choice(
                _choose([_Candidate(-1, source), *ours], joined).sources, is_mapped=True
            )
        elif found and channel not in mapped:
            choices[channel] = _choose(found, joined)
    lacking = [name for name in ("module_temp", "ambient_temp") if name not in {**choices, **mapped}]
    if lacking and TEMPERATURE in candidates:
        names = listing(quoted(str(candidate.source)) for candidate in candidates[TEMPERATURE])
        flags = " or ".join(f"--map {channel}=COLUMN" for channel in lacking)
        notes.append(f"The names do not say what temperature is in {names}. To use one, give {flags}.")
    return choices


def _given(channel: str, text: str, joined: Joined, options: ReadOptions) -> Expression:
    flag = map_flag(channel, text)
    if channel not in UNITS and channel not in (options.needed or ()):
        raise PvedgeError(
            f"{flag}: there is no such channel. The channels are timestamp, {', '.join(UNITS)}."
        )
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
            notes.append(
                warning(f"Left out {channel}: it was {quoted(text)} in training, and part is missing.")
            )
            mapped[channel] = None
        elif source and not any(joined.columns[name].from_gateway for name in source.columns):
            mapped[channel] = source  # but a gateway writes our units and signs, whatever it was trained on
    return mapped


def _has_some_of(text: str, joined: Joined) -> bool:
    """Whether the log has a term of a sum. Read alone, one inverter of two would look like a fault."""
    columns, _, unit = text.rpartition(":")
    terms = re.split(r" [-+] ", (columns if parse_unit(unit) else text).casefold())
    return any(name.casefold() in terms for name in joined.columns)


def _candidates(joined: Joined, taken: set[str]) -> dict[str, list[_Candidate]]:
    found: dict[str, list[_Candidate]] = {}
    for name, column in joined.columns.items():
        match = column.match
        has_values = joined.frame[name].notna().any() or column.conflicts
        is_output = column.from_gateway and name not in UNITS  # such as produced_kwh
        if match and has_values and not is_output and name not in taken:
            found.setdefault(match.role, []).append(
                _Candidate(match.rank, Expression((ColumnTerm(name, match.sign),)))
            )
    return found


def _pair_halves(channel: str, found: dict[str, list[_Candidate]], joined: Joined, notes: list[str]) -> None:
    """Adds the candidates that are import less export, or discharge less charge."""
    inflows, outflows = (found.pop(role, []) for role in HALVES[channel])
    for inflow, outflow in product(inflows, outflows):
        name = outflow.source.columns[0]
        sign = 1 if joined.frame[name].max() <= 0 > joined.frame[name].min() else -1
        net = Expression((*inflow.source.terms, ColumnTerm(name, sign)))
        found.setdefault(channel, []).append(_Candidate(max(inflow.rank, outflow.rank) + 1, net))
    if channel not in found and (inflows or outflows):
        name = (inflows or outflows)[0].source.columns[0]
        notes.append(
            f"{quoted(name)} is only one direction of {channel.replace('_', ' ')}. If that is all there is, "
            f"give {map_flag(channel, name if inflows else '-' + name)}."
        )


def _choose(candidates: list[_Candidate], joined: Joined) -> Choice:
    chosen: list[_Candidate] = []
    for candidate in sorted(candidates, key=lambda each: each.rank):
        competing = [other for other in chosen if _compete(candidate.source, other.source, joined)]
        if not competing:
            chosen.append(candidate)
        elif all(
            o.rank == candidate.rank and not _same(candidate.source, o.source, joined) for o in competing
        ):
            rivals = tuple(each.source for each in candidates if each.rank == candidate.rank)
            lesser = sorted(
                (each for each in candidates if each.rank > candidate.rank), key=lambda each: each.rank
            )
            return Choice([], rivals=rivals, others=tuple(each.source for each in lesser))
    return Choice([candidate.source for candidate in chosen])


def _compete(one: Expression, other: Expression, joined: Joined) -> bool:
    """Whether two sources are for the same period, as opposed to one following the other."""
    first, second = one.columns[0], other.columns[0]
    if joined.columns[first].files & joined.columns[second].files:
        return True
    a, b = joined.frame[first].dropna().index, joined.frame[second].dropna().index
    overlap = min(a.max(), b.max()) - max(a.min(), b.min())
    return bool(overlap > min(a.max() - a.min(), b.max() - b.min()) / 2)


def _same(one: Expression, other: Expression, joined: Joined) -> bool:
    return len(one.terms) == len(other.terms) and all(
        joined.frame[a].equals(joined.frame[b]) for a, b in zip(one.columns, other.columns, strict=True)
    )
