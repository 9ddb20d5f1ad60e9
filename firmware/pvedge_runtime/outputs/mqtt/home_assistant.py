"""Home Assistant's MQTT discovery: a retained message for each field, which makes it a sensor."""

import json

from pvedge_runtime.outputs.counters import ENERGIES
from pvedge_runtime.outputs.mqtt import slug, total_key
from pvedge_runtime.record import POLL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.outputs.latest import Latest
    from pvedge_runtime.record import Field

_DEVICE_CLASSES = {"W": "power", "W/m²": "irradiance", "°C": "temperature", "kWh": "energy"}
_PLAIN_NAMES = {
    "expected": "Expected PV power",
    "potential": "Possible PV power",
    "headroom": "Unused PV power",
    "residual": "PV power above the estimate",
    "verdict": "Plant status",
    "health": "Plant health",
    "learnt": "Learning progress",
}
_FOR_EXPERTS = ("estimate", "residual", "potential", "headroom", "regime", "alarms", "learnt")
# Jinja, on the message `state`.
_HAS_ALARM = "value_json.get('alarms')"
_IS_SEEN = (
    "(value_json.get('alarms') is not none and value_json.get('pv_power') is not none"
    " and value_json.get('verdict', '') not in (none, 'cannot_tell'))"
)


# linker: overlay
def announcements(
    prefix: str, node: str, topic: str, gateway: "Gateway", latest: "Latest", field: "Field"
) -> "list[tuple[str, bytes, bool]]":
    """Topic, payload and retain. They are of one field, to spare an ESP32's heap while the broker answers."""
    shared = {
        "state_topic": topic + "/state",
        "expire_after": latest.stale_after_s[POLL],
        "origin": {"name": "pvedge"},
        "device": {
            "identifiers": ["pvedge_" + node],
            "name": gateway.config["plant"]["name"],
            "model": "pvedge gateway",
            "sw_version": gateway.model.MODEL_HASH[:12],
        },
    }
    messages = []
    for component, key, config in _entities(field, topic):
        config.update(shared)
        config["unique_id"] = "pvedge_%s_%s" % (node, key)
        if "availability" not in config:
            config["availability_topic"] = topic + "/status"
        where = "%s/%s/pvedge_%s/%s/config" % (prefix, component, node, key)
        messages.append((where, json.dumps(config).encode(), True))
    return messages


def _entities(field: "Field", topic: str) -> "Iterator[tuple[str, str, Settings]]":
    key = slug(field.name)
    yield "sensor", key, _sensor(field, key, " today")
    if field.name in ENERGIES:
        yield "sensor", total_key(key), _sensor(field, total_key(key), " in total")
    if field.name == "alarms":
        yield "binary_sensor", key, _problem(topic)


def _problem(topic: str) -> "Settings":
    """Off only for a plant that is seen. One that sleeps at night is unavailable, which alarms nobody."""
    is_known = "{{ 'online' if %s or %s else 'offline' }}" % (_HAS_ALARM, _IS_SEEN)
    return {
        "name": "Problem",
        "device_class": "problem",
        "value_template": "{{ 'ON' if %s or not %s else 'OFF' }}" % (_HAS_ALARM, _IS_SEEN),
        "availability": [
            {"topic": topic + "/status"},
            {"topic": topic + "/state", "value_template": is_known},
        ],
        "availability_mode": "all",
    }


def _sensor(field: "Field", key: str, period: str) -> "Settings":
    name, dot, part = field.name.partition(".")
    name = name.replace("pv_", "PV ").replace("gradual_kwh", "gradual_loss_kwh").replace("_soc", " charge")
    name = (
        name.replace("_total_kwh", " in total").replace("_kwh", period).replace("_", " ")
        + (" " if dot else "")
        + part
    )
    # A null renders as None, which Home Assistant shows as unknown.
    config: Settings = {
        "name": _PLAIN_NAMES.get(field.name, name[:1].upper() + name[1:]),
        "value_template": "{{ value_json.get('%s') }}" % key,
    }
    if field.labels:
        config.update({"device_class": "enum", "options": list(field.labels)})
    elif not (field.name == "alarms" or field.name.endswith("_flags")):
        config["state_class"] = "total_increasing" if field.unit == "kWh" else "measurement"
    if field.name in _FOR_EXPERTS or field.name.endswith("_flags"):
        config["entity_category"] = "diagnostic"
    if field.unit:
        config["unit_of_measurement"] = field.unit
    if field.unit in _DEVICE_CLASSES:
        config["device_class"] = _DEVICE_CLASSES[field.unit]
    elif field.name == "battery_soc" and field.unit == "%":
        config["device_class"] = "battery"
    return config
