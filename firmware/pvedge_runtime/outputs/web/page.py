"""The live page. All text passes through `escape`; page.html holds the style and the refreshing script."""

import os
from html import escape
from string import Template

from pvedge_runtime.outputs.web.chart import render_chart, with_prefix
from pvedge_runtime.points import GOOD, divide
from pvedge_runtime.record import INTERVAL, POLL
from pvedge_runtime.text import decimal_text, local_time_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.outputs.latest import Latest
    from pvedge_runtime.outputs.web.history import History
    from pvedge_runtime.record import Field

with open(os.path.join(os.path.dirname(__file__), "page.html"), encoding="utf-8") as _file:
    TEMPLATE = Template(_file.read())
_TILES = {
    "pv_power": "PV power",
    "estimate": "Estimate",
    "expected": "Expected",
    "headroom": "Headroom",
    "regime": "Regime",
    "produced_kwh": "Produced today",
    "lost_kwh": "Lost today",
}
_SHOWN_DECIMALS = {"W": 0, "W/m²": 1, "°C": 1}
_UNKNOWN = "unknown"


def render_page(gateway: "Gateway", latest: "Latest", history: "History") -> str:
    polled = latest.time(POLL)
    status = "No dated poll yet" if polled is None else "Last poll " + _when(polled, gateway)
    if polled is not None and not latest.fresh(POLL):
        status += ". Polling has stopped"
    return TEMPLATE.substitute(
        plant=escape(gateway.config["plant"]["name"]),
        status=escape("%s · model %s" % (status, gateway.model.MODEL_HASH[:12])),
        events=_events(gateway, history),
        tiles=_tiles(gateway, latest),
        chart=render_chart(history, gateway.board.time_ms() // 1000, gateway.model.INTERVAL_S),
        values=_values(gateway, latest),
        health=_health(gateway),
    )


def _when(time: int, gateway: "Gateway") -> str:
    return local_time_text(time, gateway.utc_offset_s)[:-6].replace("T", " ")


def _text(field: "Field", count: "int | None") -> str:
    if count is None:
        return _UNKNOWN
    if field.labels:
        return field.labels[count]
    shown = min(field.decimals, _SHOWN_DECIMALS.get(field.unit, field.decimals))
    return decimal_text(divide(count, 10 ** (field.decimals - shown)), shown)


def _table(headings: "Sequence[str]", rows: "Sequence[Sequence[object]]") -> str:
    head = "".join("<th>%s</th>" % heading for heading in headings)
    body = ("<tr>%s</tr>" % "".join("<td>%s</td>" % escape(str(cell)) for cell in row) for row in rows)
    return "<table><tr>%s</tr>%s</table>" % (head, "".join(body))


def _events(gateway: "Gateway", history: "History") -> str:
    rows = [
        (event["kind"], _when(event["start"], gateway), event.get("evidence", ""))
        for event in history.open_events
    ]
    return (
        '<section id="events">%s</section>' % _table(("Open event", "Since", "Evidence"), rows) * bool(rows)
    )


def _tiles(gateway: "Gateway", latest: "Latest") -> str:
    values, tiles = latest.values(INTERVAL, POLL), []
    for field in gateway.fields:
        if field.name in _TILES:
            count = values.get(field.name)
            text = _text(field, count)
            if count is not None and not field.labels:
                value = count / 10**field.decimals
                unit, size = with_prefix(field.unit, abs(value))
                text = "%.*f %s" % (unit != "W", value / size, unit)
            tiles.append("<div><dt>%s</dt><dd>%s</dd></div>" % (_TILES[field.name], escape(text)))
    return "".join(tiles)


def _values(gateway: "Gateway", latest: "Latest") -> str:
    poll, interval = latest.fresh(POLL), latest.values(INTERVAL)
    rows = []
    for field in gateway.fields:
        now = _UNKNOWN
        if poll:
            now = _text(field, poll.values[field.name]) if field.name in poll.values else ""
            if poll.quality.get(field.name, GOOD) != GOOD:
                now += " (%s)" % poll.quality[field.name]
        rows.append((field.name, now, _text(field, interval.get(field.name)), field.unit))
    return _table(("Field", "Last poll", "Last interval", "Unit"), rows)


def _health(gateway: "Gateway") -> str:
    rows = [(each.name, each.state, "" if each.state == GOOD else each.detail) for each in gateway.devices]
    for part in gateway.stages + gateway.outputs:
        errors = list(part.errors.values())
        rows.append((part.name, "failing" if errors else GOOD, "; ".join(errors)))
    return _table(("Device or part", "State", "Detail"), rows)
