"""Charts as SVG. Only the drawing stretches with the screen, so labels keep their size on a phone."""

import math
from html import escape

from pvedge_runtime.outputs.web.history import DAY_S, DAYS
from pvedge_runtime.wording import date_text, energy_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.record import Field

_SIZE = 1000  # of the drawing, in both directions
_STYLED = ("estimate", "expected", "available", "forecast")  # any other curve is the measured one
_STACKED = {"produced_kwh": "Produced", "lost_kwh": "Lost to faults", "gradual_kwh": "Lost gradually"}


def curves_chart(points: "list[tuple[int, dict[str, float]]]", fields: "list[Field]", interval_s: int) -> str:
    """A day's curves. A line breaks where values are missing."""
    curves = {
        field.name: [(second, values[field.name]) for second, values in points if field.name in values]
        for field in fields
    }
    values = [value for curve in curves.values() for _, value in curve]
    if not values:
        return '<p class="quiet">No interval has been recorded today.</p>'
    ticks = _ticks(min(values), max(values))
    styles = {name: name if name in _STYLED else "measured" for name, curve in curves.items() if curve}
    lines = [
        '<path class="curve %s" d="%s"/>' % (style, _path(curves[name], interval_s, ticks))
        for name, style in reversed(styles.items())  # the measured one on top
    ]
    hours = {100 * hour / 24: "%02d:00" % hour for hour in range(0, 25, 6)}
    legend = {style: style.capitalize() for style in styles.values()}
    return _figure("Today", "".join(lines), ticks, fields[0].unit, hours, legend)


def days_chart(days: "dict[int, dict[str, int]]", today: int) -> str:
    """A bar a day, with its losses on top. A day with no record has a mark, and no bar."""
    shown = {day: days.get(day, {}) for day in range(today + 1 - DAYS, today + 1)}
    if not any(shown.values()):
        return '<p class="quiet">No day has been recorded yet.</p>'
    ticks = _ticks(0, max(sum(energies.get(name, 0) for name in _STACKED) for energies in shown.values()))
    width, bars, dates = _SIZE / DAYS, [], {}
    for at, (day, energies) in enumerate(shown.items()):
        date, left, below = date_text(day * DAY_S, lambda _: 0, day * DAY_S), (at + 0.1) * width, 0
        if (today - day) % 7 == 0:
            dates[100 * (at + 0.5) / DAYS] = date
        if "produced_kwh" not in energies:
            bars.append('<path class="gap" d="M%.1f %dh%.1f"/>' % (left, _SIZE, 0.8 * width))
        for name, label in _STACKED.items():
            if energies.get(name):
                top, bottom = _y(below + energies[name], ticks), _y(below, ticks)
                shape = 'x="%.1f" y="%.1f" width="%.1f" height="%.1f"' % (
                    left,
                    top,
                    0.8 * width,
                    bottom - top,
                )
                title = "%s: %s %s" % (date, energy_text(energies[name]), label.lower())
                bars.append('<rect class="%s" %s><title>%s</title></rect>' % (name, shape, title))
                below += energies[name]
    legend = {
        name: label for name, label in _STACKED.items() if any(each.get(name) for each in shown.values())
    }
    if any("produced_kwh" not in energies for energies in shown.values()):
        legend["gap"] = "No record"
    return _figure("Energy by day", "".join(bars), ticks, "Wh", dates, legend)


def _ticks(low: float, high: float) -> "list[float]":
    """Round values that span the data and zero. A night's small draw does not earn a tick of its own."""
    low, high = min(low, 0), max(high, 1)
    decade = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(decade * each for each in (1, 2, 5, 10) if 5 * decade * each >= high - low)
    return [step * at for at in range(math.floor(low / step + 0.05), math.ceil(high / step) + 1)]


def _y(value: float, ticks: "list[float]") -> float:
    return _SIZE * (ticks[-1] - value) / (ticks[-1] - ticks[0])


def _path(curve: "list[tuple[int, float]]", interval_s: int, ticks: "list[float]") -> str:
    """A mean is drawn at the middle of its interval. A lone one shows as a dot."""
    steps, previous = [], -math.inf
    for second, value in curve:
        command = "L%.1f %.1f" if 0 < second - previous <= interval_s else "M%.1f %.1fh0"
        steps.append(command % (_SIZE * (second + interval_s / 2) / DAY_S, _y(value, ticks)))
        previous = second
    return "".join(steps)


def _figure(
    title: str,
    drawing: str,
    ticks: "list[float]",
    unit: str,
    labels: "dict[float, str]",
    legend: "dict[str, str]",
) -> str:
    """`labels` go along the bottom, by per cent of the width; `legend` is by style."""
    size = 1
    for prefix in ("k", "M", "G") if unit in ("W", "Wh") else ():
        if max(map(abs, ticks)) >= 2000 * size:
            size, unit = 1000 * size, prefix + unit.lstrip("kM")
    axes = ['<text x="-6" y="-14" text-anchor="end">%s</text>' % escape(unit)]
    for tick in ticks:
        y = "%.2f%%" % (100 * _y(tick, ticks) / _SIZE)
        axes.append('<line x2="100%%" y1="%s" y2="%s"/>' % (y, y))
        axes.append('<text x="-6" y="%s" dy="4" text-anchor="end">%g</text>' % (y, tick / size))
    for x, label in labels.items():
        axes.append('<text x="%.2f%%" y="100%%" dy="18" text-anchor="middle">%s</text>' % (x, label))
    stretched = '<svg viewBox="0 0 %d %d" preserveAspectRatio="none">%s</svg>' % (_SIZE, _SIZE, drawing)
    keys = "".join('<li><i class="%s"></i>%s</li>' % entry for entry in legend.items())
    svg = '<svg role="img" aria-label="%s">%s%s</svg>' % (title, "".join(axes), stretched)
    return '<figure>%s</figure><ul class="legend">%s</ul>' % (svg, keys)
