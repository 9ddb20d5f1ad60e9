"""Tables in HTML or in Excel 2003's XML, both of which portals hand out under the name .xls."""

import re
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser

from pvedge_trainer.logs.formats.header import Row
from pvedge_trainer.logs.formats.limits import MAX_COLUMNS


def is_markup(start: str) -> bool:
    return bool(re.match(r"(?i)\s*<(\?xml|!doctype|html|head|meta|style|div|table)\b", start))


class MarkupCells(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self._rows: list[Row] = [[]]
        self._next_column = 0
        self._is_in_cell = False

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        for line in lines:
            self.feed(line)
            *finished, last = self._rows
            self._rows = [last]
            yield from filter(None, finished)
        yield from filter(None, self._rows)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        if tag in ("tr", "row"):
            self._rows.append([])
            self._next_column, self._is_in_cell = 0, False
        elif tag in ("td", "th", "cell"):
            numbers = {name: min(int(text), MAX_COLUMNS) for name, text in attrs if text and text.isdecimal()}
            column = max(numbers.get("ss:index", 0) - 1, self._next_column)
            self._rows[-1] += [""] * (column + 1 - len(self._rows[-1]))
            self._next_column = column + max(numbers.get("colspan", 1), numbers.get("ss:mergeacross", 0) + 1)
            self._is_in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._is_in_cell &= tag.removeprefix("ss:") not in ("td", "th", "cell", "table")

    def handle_data(self, data: str) -> None:
        if self._is_in_cell:
            self._rows[-1][-1] += data
