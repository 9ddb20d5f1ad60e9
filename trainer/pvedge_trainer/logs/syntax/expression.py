"""The right-hand side of --map: `COLUMN`, `A+B`, `A-B`, `-A` or `Inverter *`, then perhaps `:unit`.

Names may hold any character, so the text is matched against the names that the log has.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pvedge_trainer.units import Unit, parse_unit


class ColumnTerm(NamedTuple):
    column: str
    sign: int = 1


class Expression(NamedTuple):
    terms: tuple[ColumnTerm, ...]
    unit: Unit | None = None  # overrides what the columns state

    @classmethod
    def of(cls, column: str, sign: int = 1) -> "Expression":
        return cls((ColumnTerm(column, sign),))

    @property
    def columns(self) -> list[str]:
        return [term.column for term in self.terms]

    def __str__(self) -> str:
        first, *others = self.terms
        text = ("" if first.sign > 0 else "-") + first.column
        text += "".join(f" {'+' if term.sign > 0 else '-'} {term.column}" for term in others)
        return text + (f":{self.unit.name}" if self.unit else "")


def parse_expression(text: str, names: Sequence[str]) -> Expression | None:
    """None unless every column in `text` is among `names`, in any letter case."""
    if terms := _terms(text, names):
        return Expression(terms)
    columns, _, unit_text = text.rpartition(":")
    if (unit := parse_unit(unit_text)) and (terms := _terms(columns, names)):
        return Expression(terms, unit)
    return None


def _terms(text: str, names: Sequence[str]) -> tuple[ColumnTerm, ...]:
    by_key = {_key(name): name for name in names}
    if _key(text) in by_key:
        return (ColumnTerm(by_key[_key(text)]),)
    text = text.strip() if text.strip().startswith(("+", "-")) else f"+{text}"
    cuts = [match.start() for match in re.finditer(r"[-+]", text)] + [len(text)]

    def columns(key: str) -> list[str]:
        if key in by_key:
            return [by_key[key]]
        if "*" not in key:
            return []
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", key))))
        return [name for other, name in by_key.items() if pattern.fullmatch(other)]

    # From the end backwards, the terms that the text from each cut spells. Longer names win.
    tails: dict[int, tuple[ColumnTerm, ...]] = {len(text): ()}
    for start in reversed(cuts[:-1]):
        for end in [cut for cut in tails if cut > start]:
            if found := columns(_key(text[start + 1 : end])):
                tails[start] = (*(ColumnTerm(name, int(f"{text[start]}1")) for name in found), *tails[end])
                break
    return tails.get(0, ())


def short_name(name: str) -> str:
    """A number that heads a worksheet's column, as it was typed; any other name as it is."""
    return repr(float(name)).removesuffix(".0") if re.fullmatch(r"-?\d\.\d{17}e[-+]\d+", name) else name


def _key(name: str) -> str:
    return " ".join(short_name(name).split()).casefold()
