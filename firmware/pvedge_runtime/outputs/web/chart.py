"""Today's curves as SVG. A line breaks where values are missing."""

import math
from html import escape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.outputs.web.history import History

_WIDTH, _HEIGHT = 880, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 860, 28, 312
_DAY_S = 86400
_STYLED = ("estimate", "expected", "available", "forecast")  # any other curve is the measured one


def with_prefix(unit: str, largest: float) -> "tuple[str, int]":
    """The unit in which to show values up to `largest`, and how many of `unit` it holds."""
    if unit == "W" and largest >= 2e3:
        return ("MW", 10**6) if largest >= 2e6 else ("kW", 1000)
    return unit, 1


def render_chart(history: "History", now: int, interval_s: int) -> str:
    midnight, points = history.midnight(now), history.points
    times = sorted(time for time in points if 0 <= time - midnight < _DAY_S)
    curves = {
        field.name: [
            (time - midnight, points[time][field.name]) for time in times if field.name in points[time]
        ]
        for field in history.curves
    }
    values = [value for curve in curves.values() for _, value in curve]
    if not values:
        return '<p class="quiet">No interval has been recorded today.</p>'
    ticks = _ticks(min(values), max(values))
    low, high = ticks[0], ticks[-1]
    lines: list[str] = []
    legend = []
    for name, curve in curves.items():
        style = name if name in _STYLED else "measured"
        path = _path(curve, interval_s, low, high)
        lines.insert(0, '<path class="curve %s" d="%s"/>' % (style, path))  # the measured one on top
        legend.append('<li class="%s">%s</li>' % (style, escape(name)))
    axes = _axes(ticks, history.curves[0].unit)
    svg = '<svg viewBox="0 0 %d %d" role="img" aria-label="Today">' % (_WIDTH, _HEIGHT)
    return '%s%s%s</svg><ul class="legend">%s</ul>' % (svg, axes, "".join(lines), "".join(legend))


def _ticks(low: float, high: float) -> "list[float]":
    """Round values that span the data and zero. A night's small draw does not earn a tick of its own."""
    low, high = min(low, 0), max(high, 1)
    decade = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(decade * each for each in (1, 2, 5, 10) if 5 * decade * each >= high - low)
    return [step * at for at in range(math.floor(low / step + 0.05), math.ceil(high / step) + 1)]


def _x(second: float) -> float:
    return _LEFT + (_RIGHT - _LEFT) * second / _DAY_S


def _y(value: float, low: float, high: float) -> float:
    return _BOTTOM - (_BOTTOM - _TOP) * (value - low) / (high - low)


def _path(curve: "list[tuple[int, float]]", interval_s: int, low: float, high: float) -> str:
    """A mean is drawn at the middle of its interval. A lone one shows as a dot."""
    steps, previous = [], -math.inf
    for second, value in curve:
        command = "L%.1f %.1f" if second - previous <= interval_s else "M%.1f %.1fh0"
        steps.append(command % (_x(second + interval_s / 2), _y(value, low, high)))
        previous = second
    return "".join(steps)


def _axes(ticks: "list[float]", unit: str) -> str:
    unit, size = with_prefix(unit, max(map(abs, ticks)))
    parts = ['<text x="%d" y="12" text-anchor="end">%s</text>' % (_LEFT - 8, escape(unit))]
    for tick in ticks:
        y = _y(tick, ticks[0], ticks[-1])
        parts.append('<path class="grid" d="M%d %.1fH%d"/>' % (_LEFT, y, _RIGHT))
        parts.append('<text x="%d" y="%.1f" text-anchor="end">%g</text>' % (_LEFT - 8, y + 4, tick / size))
    for hour in range(0, 25, 3):
        place = (_x(3600 * hour), _HEIGHT - 6, hour)
        parts.append('<text x="%.1f" y="%d" text-anchor="middle">%02d:00</text>' % place)
    return "".join(parts)
