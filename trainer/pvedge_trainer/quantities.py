"""Numbers as a reader wants them: three significant figures, and kW or MW on a large plant."""

import math
from typing import NamedTuple, Self

_PREFIXES = ((1e6, "M"), (1e3, "k"))
_LEAST_SHOWN = 10  # 9,500 W stays in W, and 12,000 W becomes 12.0 kW


def number(value: float, decimals: int | None = None, *, signed: bool = False) -> str:
    """Three significant figures or all whole digits, unless `decimals` is given. A dash for NaN."""
    if not math.isfinite(value):
        return "–"
    if decimals is None:
        decimals = min(max(2 - math.floor(math.log10(abs(value))), 0), 6) if value else 0
    return f"{value:{'+' * signed}z,.{decimals}f}"


class Scale(NamedTuple):
    """One unit for all the values of a table or an axis."""

    unit: str
    factor: float = 1.0

    @classmethod
    def suiting(cls, typical: float, unit: str) -> Self:
        for factor, prefix in _PREFIXES:
            if unit in ("W", "Wh") and abs(typical) >= _LEAST_SHOWN * factor:
                return cls(prefix + unit, factor)
        return cls(unit)

    def number(self, value: float, *, signed: bool = False) -> str:
        return number(value / self.factor, signed=signed)

    def quantity(self, value: float) -> str:
        return f"{self.number(value)} {self.unit}".rstrip()

    def label(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name
