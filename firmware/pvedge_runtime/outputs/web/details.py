"""The foot of the live page: the model's estimates, every field, and the state of the gateway."""

from pvedge_runtime.outputs.web.chart import curves_chart
from pvedge_runtime.outputs.web.markup import element, table
from pvedge_runtime.points import GOOD, divide
from pvedge_runtime.record import INTERVAL, POLL
from pvedge_runtime.text import decimal_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.outputs.latest import Latest
    from pvedge_runtime.outputs.web.history import History
    from pvedge_runtime.record import Field

_SHOWN_DECIMALS = {"W": 0, "W/m²": 1, "°C": 1}
_UNKNOWN = "unknown"


def render_details(gateway: "Gateway", latest: "Latest", history: "History") -> str:
    sections = []
    if history.model_curves:
        sections += [
            element("h2", "The model's estimates"),
            element("p", "Model " + gateway.model.MODEL_HASH[:12], "quiet"),
            curves_chart(history.points_today(), history.model_curves, gateway.model.INTERVAL_S),
        ]
    sections += [
        element("h2", "Values"),
        _values(gateway, latest),
        element("h2", "Gateway"),
        _states(gateway),
    ]
    return "".join(sections)


def _text(field: "Field", count: "int | None") -> str:
    if count is None:
        return _UNKNOWN
    if field.labels:
        return field.labels[count]
    shown = min(field.decimals, _SHOWN_DECIMALS.get(field.unit, field.decimals))
    return decimal_text(divide(count, 10 ** (field.decimals - shown)), shown)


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
    return table(("Field", "Last poll", "Last interval", "Unit"), rows, "amounts")


def _states(gateway: "Gateway") -> str:
    rows = [(each.name, each.state, "" if each.state == GOOD else each.detail) for each in gateway.devices]
    for plugin in gateway.stages + gateway.outputs:
        errors = list(plugin.errors.values())
        rows.append((plugin.name, "failing" if errors else GOOD, "; ".join(errors)))
    return table(("Device, stage or output", "State", "Detail"), rows)
