"""Cutting a column of written times into dates and clock times, each of which is then parsed only once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.logs.formats.sheet import TEXT, Cells
from pvedge_trainer.logs.syntax.dates import split_stamp

_CHUNK_ROWS = 2**20
_LONGEST = 64  # characters of a date and time
_WORD_BYTES = 8

Codes = NDArray[np.intp]


class Split(NamedTuple):
    days: dict[str, int]  # each text with its number
    clocks: dict[str, int]
    codes: Codes  # for each row, the numbers of its day and its clock


def for_each_distinct(function: Callable[[str], str], texts: Cells) -> Cells:
    codes, distinct = pd.factorize(texts.astype(object))
    return np.array([function(text) for text in distinct], TEXT)[codes]


def split_stamps(texts: Cells) -> Split:
    """What `split_stamp` gives for each text."""
    split = Split({}, {}, np.full((len(texts), 2), -1, np.intp, order="F"))
    for start in range(0, len(texts), _CHUNK_ROWS):
        chunk = slice(start, start + _CHUNK_ROWS)
        _split_at_one_character(texts[chunk], split._replace(codes=split.codes[chunk]))
    for row in np.flatnonzero((split.codes < 0).any(axis=1)):
        day, clock = split_stamp(texts[row])
        split.codes[row] = (
            split.days.setdefault(day, len(split.days)),
            split.clocks.setdefault(clock, len(split.clocks)),
        )
    return split


def _split_at_one_character(texts: Cells, split: Split) -> None:
    """Fills in the rows whose halves, on each side of a space or a T, are their date and their clock time."""
    cut = split_stamp(texts[len(texts) // 2])[0][-1:]
    longest = np.strings.str_len(texts).max()
    if cut not in (" ", "T") or longest > _LONGEST:
        return
    try:
        raw = texts.astype(f"S{longest}")
    except UnicodeEncodeError:
        return

    def halves(row: int) -> tuple[str, str] | None:
        before, _, after = texts[row].partition(cut)
        return (before + cut, after) if after and split_stamp(texts[row]) == (before + cut, after) else None

    befores, afters = _on_each_side(raw, cut.encode())
    for side, (parts, numbers) in enumerate(((befores, split.days), (afters, split.clocks))):
        codes, first_rows = _factorized(parts)
        found = [
            numbers.setdefault(both[side], len(numbers)) if (both := halves(row)) else -1
            for row in first_rows
        ]
        split.codes[:, side] = np.array(found)[codes]


def _on_each_side(raw: NDArray[np.bytes_], cut: bytes) -> tuple[NDArray[np.bytes_], NDArray[np.bytes_]]:
    """Where the cut is in one place throughout, no text needs to be searched or copied."""
    at, width = raw[0].find(cut), raw.dtype.itemsize
    if 0 < at < width - 1:
        fields = raw.view([("before", f"S{at}"), ("cut", "S1"), ("after", f"S{width - at - 1}")])
        if (fields["cut"] == cut).all() and cut not in fields["before"].tobytes():
            return fields["before"], fields["after"]
    befores, _, afters = np.strings.partition(raw, cut)
    return befores, afters


def _factorized(raw: NDArray[np.bytes_]) -> tuple[Codes, Codes]:
    """A number for each distinct text, and the first row that has it. Words hash faster than strings."""
    words = raw.dtype.itemsize // _WORD_BYTES + (raw.dtype.itemsize % _WORD_BYTES > 0) or 1
    first, *others = raw.astype(f"S{words * _WORD_BYTES}").view(np.uint64).reshape(len(raw), words).T
    codes = pd.factorize(first)[0]
    for word in others:
        codes = pd.factorize(codes * len(raw) + pd.factorize(word)[0])[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
