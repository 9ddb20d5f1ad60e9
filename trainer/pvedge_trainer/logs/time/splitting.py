"""Cutting a column of written times into dates and clock times, each of which is then parsed only once."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge_trainer.logs.formats.sheet import TEXT, Cells
from pvedge_trainer.logs.syntax.dates import split_stamp

_CHUNK_ROWS = 2**20
_LONGEST = 64  # characters of a date and time

Numbering = dict[str, int]  # each distinct text with its number


def for_each_distinct(function: Callable[[str], str], texts: Cells) -> Cells:
    codes, distinct = pd.factorize(texts.astype(object))
    return np.array([function(text) for text in distinct], TEXT)[codes]


def split_stamps(texts: Cells) -> tuple[Numbering, Numbering, NDArray[np.intp]]:
    """The dates and the clock times that `split_stamp` gives, and for each row the numbers of its two."""
    sides = Numbering(), Numbering()
    codes = np.full((len(texts), 2), -1, np.intp, order="F")
    for start in range(0, len(texts), _CHUNK_ROWS):
        with suppress(UnicodeEncodeError):  # Such texts are split one by one, below.
            _split_alike(texts[start : start + _CHUNK_ROWS], sides, codes[start : start + _CHUNK_ROWS])
    for row in np.flatnonzero((codes < 0).any(axis=1)):
        halves = zip(sides, split_stamp(texts[row]), strict=True)
        codes[row] = [numbers.setdefault(text, len(numbers)) for numbers, text in halves]
    return *sides, codes


def _split_alike(texts: Cells, sides: tuple[Numbering, Numbering], codes: NDArray[np.intp]) -> None:
    """Fills in the rows whose halves, on each side of a space or a T, are their date and their clock time."""
    cut, longest = split_stamp(texts[len(texts) // 2])[0][-1:], np.strings.str_len(texts).max()
    if cut not in (" ", "T") or longest > _LONGEST:
        return
    befores, _, afters = np.strings.partition(texts.astype(f"S{longest}"), cut.encode())
    for side, (numbers, halves) in enumerate(zip(sides, (befores, afters), strict=True)):
        _, first_rows, which = np.unique(halves, return_index=True, return_inverse=True)
        found = []
        for text in texts[first_rows]:
            before, _, after = text.partition(cut)
            is_right = after and (both := split_stamp(text)) == (before + cut, after)
            found.append(numbers.setdefault(both[side], len(numbers)) if is_right else -1)
        codes[:, side] = np.array(found)[which]
