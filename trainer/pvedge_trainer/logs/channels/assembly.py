"""Making our channels from the joined columns, or stopping with all that the user must settle."""

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from pvedge_trainer.channels import BATTERY, PART_PREFIX, TARGET, UNITS
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.channels import questions
from pvedge_trainer.logs.channels.conversion import channel_values, part_values, possible_units
from pvedge_trainer.logs.channels.selection import Choice, choose_sources
from pvedge_trainer.logs.checks.plausibility import sign_warnings, unit_warnings
from pvedge_trainer.logs.joining.files import Joined
from pvedge_trainer.logs.log import Source
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.syntax.expression import Expression
from pvedge_trainer.logs.syntax.names import channel_of, own_channel, recognise
from pvedge_trainer.logs.wild import blank_wild
from pvedge_trainer.phrases import count, listing, map_flag, quoted, warning
from pvedge_trainer.units import Unit, split_unit, unit_named


@dataclass
class Channels:
    frame: pd.DataFrame  # our channels and `pv_power.NAME` first, then the other columns
    sources: dict[str, Source] = field(default_factory=dict)
    expressions: dict[str, Expression] = field(default_factory=dict)  # with every unit that was not stated
    wild: Counter[str] = field(default_factory=Counter)


class _OpenQuestionError(Exception):
    """One channel's ambiguity. All of them are gathered into one message."""


def assemble(joined: Joined, options: ReadOptions, notes: list[str]) -> Channels:
    hints: list[str] = []
    choices = choose_sources(joined, options, hints)
    notes += hints
    used = {name for choice in choices.values() for source in choice.sources for name in source.columns}
    settle_conflicts(joined, used, options, notes)
    channels = Channels(joined.on_grid(joined.frame[[]]))
    open_questions = []
    for channel, choice in choices.items():
        try:
            if choice.rivals:
                raise _OpenQuestionError(questions.which_column(channel, choice, joined))
            if choice.is_sunny:
                raise _OpenQuestionError(questions.which_meaning(channel, choice.sources[0], joined, options))
            _add(channels, channel, choice, joined, notes)
        except _OpenQuestionError as question:
            if options.needed is not None and channel not in options.needed:
                notes.append(f"Left out {channel}, which is ambiguous and not needed. --map would settle it.")
            elif choice.is_guess or (options.needed is None and channel in BATTERY and not choice.is_mapped):
                notes.append(warning(f"Left out {channel}. To use it, add one of these flags.\n{question}"))
            else:
                open_questions.append(str(question))
    if open_questions:
        found = [f"{channel} is {quoted(source.column)}" for channel, source in channels.sources.items()]
        settled = [f"Already clear: {', '.join(found)}."] if found else []
        opening = "The log is ambiguous. Add one flag from each list."
        raise PvedgeError("\n\n".join([opening, *open_questions, *settled, *hints]))
    channels.frame, wild = blank_wild(channels.frame, notes)
    channels.wild.update(wild)
    for channel in (name for name in channels.sources if name in UNITS):
        unit = unit_named(channels.sources[channel].unit)
        notes += unit_warnings(channel, channels.frame[channel], channels.expressions[channel], unit)
    notes += sign_warnings(channels.frame, channels.expressions)
    spent = {*used, *UNITS, *choices, "timestamp"}
    spent |= {name for name in joined.columns if name.startswith(PART_PREFIX)}
    others = joined.frame[[name for name in joined.columns if name not in spent]]
    channels.frame = channels.frame.join(joined.on_grid(others.dropna(axis="columns", how="all")))
    notes += _lost_channels(joined, used, {*choices, *options.mapping})
    return channels


def _lost_channels(joined: Joined, used: set[str], settled: set[str]) -> list[str]:
    """Warnings for columns that are named as a channel, but are empty or hold text."""
    lost = {own_channel(name): name for name in joined.columns if name not in used}
    for name in joined.text_columns:
        if match := recognise(name, split_unit(name)[1]):
            lost[channel_of(match.role)] = name
    return [
        warning(f"There is no {channel}: the column {quoted(lost[channel])} gives no numbers for it.")
        for channel in UNITS
        if channel in lost and channel not in settled
    ]


def _add(channels: Channels, channel: str, choice: Choice, joined: Joined, notes: list[str]) -> None:
    first = choice.sources[0]
    if channel not in UNITS:
        as_they_are = [Unit("", "")] * len(first.terms)
        channels.frame[channel] = channel_values(channel, first, as_they_are, joined).values
        channels.sources[channel], channels.expressions[channel] = Source(str(first), ""), first
        return
    units = [_units(channel, source, choice.is_mapped, joined) for source in choice.sources]
    values = pd.Series(float("nan"), channels.frame.index)
    parts: dict[str, pd.Series] = {}
    for source, its_units in zip(choice.sources, units, strict=True):
        its_values, its_notes, wild = channel_values(channel, source, its_units, joined)
        channels.wild += Counter({channel: wild})
        notes += its_notes + _describe(channel, source, its_units, joined)
        if len(choice.sources) > 1:  # one of them may be in the wrong unit, and outnumbered
            notes += unit_warnings(channel, its_values, source, its_units[0])
        values = values.fillna(its_values)
        if channel == TARGET:
            parts |= part_values(source, its_units, joined)
    channels.frame = pd.concat([channels.frame, pd.DataFrame({channel: values, **parts})], axis=1, sort=False)
    columns = ", then ".join(str(source._replace(unit=None)) for source in choice.sources)
    channels.sources[channel] = Source(columns, units[0][0].name)
    is_stated = all(joined.columns[name].unit or own_channel(name) for name in first.columns)
    is_uniform = len(set(units[0])) == 1
    channels.expressions[channel] = first if is_stated or not is_uniform else first._replace(unit=units[0][0])


def _units(channel: str, source: Expression, is_mapped: bool, joined: Joined) -> list[Unit]:
    """The unit of each term. A mapping without a unit means ours, if the values allow it."""
    if source.unit:
        return [source.unit] * len(source.terms)
    units = []
    for name in source.columns:
        possible = possible_units(channel, name, joined)
        if possible[0].base != UNITS[channel]:
            raise _OpenQuestionError(
                f"{quoted(name)} is said to be in {possible[0].name}, which is no unit of {channel}. "
                f"State the right one, as in {map_flag(channel, f'{name}:{UNITS[channel]}')}."
            )
        if len(possible) > 1 and not (is_mapped and possible[0].name == UNITS[channel]):
            raise _OpenQuestionError(questions.which_unit(channel, source, joined))
        units.append(possible[0])
    return units


def _describe(channel: str, source: Expression, units: list[Unit], joined: Joined) -> list[str]:
    """A note for every reading but the obvious one."""
    column = str(source._replace(unit=None))
    if own_channel(column) == channel and source.terms[0].sign > 0 and units[0].name == UNITS[channel]:
        return []
    stated = joined.columns[source.columns[0]].unit
    message = f"{channel} is {quoted(column)} in {listing(dict.fromkeys(unit.name for unit in units))}"
    if stated and stated != units[0]:
        return [f"{message}, as mapped; the file says {stated.name}."]
    return [f"{message}." if stated or source.unit else f"{message}, by assumption: the file states no unit."]


def settle_conflicts(joined: Joined, used: set[str], options: ReadOptions, notes: list[str]) -> None:
    """Stop where rows of one time disagree on a channel, unless the user has said what to keep."""
    names = [name for name, column in joined.columns.items() if column.conflicts]
    if not names:
        return
    vital = [name for name in names if name in used or name in (options.needed or ())]
    name = (vital or names)[0]
    conflicts = pd.concat(joined.columns[name].conflicts).sort_index()
    low, high = conflicts.iloc[0]
    finding = (
        f"Rows of the same time disagree at {count(conflicts.index.nunique(), 'timestamp')}: first at "
        f"{conflicts.index[0]:%Y-%m-%d %H:%M:%S}, where {quoted(name)} is both {low:.10g} and {high:.10g}."
    )
    if not options.duplicates and (vital or not used):
        # One column that says nothing of itself may hold watts in one row and volts in the next.
        may_add = len(names) > 1 or joined.columns[name].unit or joined.columns[name].match
        remedy = "Give --duplicates first, --duplicates last or --duplicates blank. "
        remedy += "If the rows are of several plants or quantities, pick one with --where COLUMN=VALUE."
        raise PvedgeError(f"{finding} {joined.divider.remedy(bool(may_add)) if joined.divider else remedy}")
    keep = options.duplicates
    outcome = f"Kept the {keep}" if keep in ("first", "last") else "Left them blank"
    notes.append(warning(f"{finding} {outcome} in {listing(map(quoted, names))}."))
