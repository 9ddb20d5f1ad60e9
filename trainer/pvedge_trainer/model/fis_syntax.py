"""The sections, keys and numbers of a .fis file."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from pydantic import ValidationError

from pvedge_trainer.logs.formats.encoding import likely_code_page, marked_encoding

_TERM = re.compile(r"'.*'\s*:\s*'([^']*)'\s*,\s*(\[[^\]]*\])")


class FisError(Exception):
    """Its message lacks only the file's name."""

    @classmethod
    def damage(cls, what: str) -> Self:
        return cls(f"{what}. Correct that, or save the system again with writeFIS.")


class FisTerm(NamedTuple):
    place: str  # such as "MF2 of [Input1]"
    kind: str
    text: str

    def parameters(self, count: int) -> tuple[float, ...]:
        numbers = parse_numbers(self.text, self.place)
        if len(numbers) != count:
            raise FisError.damage(
                f"{self.place} has {len(numbers)} parameters, and '{self.kind}' takes {count}"
            )
        return tuple(numbers)


@dataclass
class Section:
    name: str
    lines: list[str] = field(default_factory=list)

    def text(self, key: str) -> str:
        value = self._value(key)
        return value[1:-1].strip() if len(value) > 1 and value[0] == value[-1] == "'" else value

    def count(self, key: str) -> int:
        if not re.fullmatch(r"\d{1,6}", value := self._value(key)):
            raise FisError.damage(f"{key} of [{self.name}] is {value}, not a count")
        return int(value)

    def range(self, must_rise: bool = True) -> tuple[float, float]:
        numbers = parse_numbers(self._value("Range"), f"Range of [{self.name}]")
        if len(numbers) != 2 or (must_rise and numbers[0] >= numbers[1]):
            raise FisError.damage(f"Range of [{self.name}] is {self._value('Range')}, not two rising numbers")
        return numbers[0], numbers[1]

    def terms(self) -> Iterator[FisTerm]:
        for number in range(1, self.count("NumMFs") + 1):
            place = f"MF{number} of [{self.name}]"
            if not (match := _TERM.fullmatch(self._value(f"MF{number}"))):
                raise FisError.damage(f"{place} is not of the form 'name':'type',[numbers]")
            yield FisTerm(place, match[1].lower(), match[2])

    def _value(self, key: str) -> str:
        pairs = (line.partition("=") for line in self.lines)
        values = [value.strip() for name, _, value in pairs if name.strip().lower() == key.lower()]
        if len(values) != 1:
            raise FisError.damage(f"[{self.name}] has {'more than one' if values else 'no'} {key}")
        return values[0]


class _Sections(dict[str, Section]):
    def __missing__(self, name: str) -> Section:
        raise FisError.damage(f"it has no [{name}] section")


def read_sections(content: bytes) -> dict[str, Section]:
    text = content.decode(marked_encoding(content) or likely_code_page(content), errors="replace")
    sections = _Sections()
    section = Section("")  # takes whatever stands above the first heading
    for line in map(str.strip, text.splitlines()):
        if heading := re.fullmatch(r"\[\s*(\w+)\s*\]", line):
            section = Section(heading[1].capitalize())
            if sections.setdefault(section.name, section) is not section:
                raise FisError.damage(f"it has more than one [{section.name}] section")
        elif line and not line.startswith(("%", "#")):
            section.lines.append(line)
    return sections


def parse_numbers(text: str, place: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.strip("[]").replace(", ", " ").split()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise FisError.damage(f"{place} is {text}, and must be finite numbers with spaces between them")
    return numbers


@contextmanager
def invalid_as_damage(place: str) -> Iterator[None]:
    """For values that parse, but that a model cannot hold."""
    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        reason = ": ".join([*map(str, first["loc"][:1]), first["msg"].removeprefix("Value error, ")])
        raise FisError.damage(f"{place} is not valid ({reason})") from error
