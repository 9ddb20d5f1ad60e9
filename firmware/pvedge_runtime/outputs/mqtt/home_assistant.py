"""Home Assistant's MQTT discovery: a retained message for each field, which makes it a sensor."""

import binascii
import json

from pvedge_runtime.record import POLL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.outputs.latest import Latest
    from pvedge_runtime.record import Field

_DEVICE_CLASSES = {"W": "power", "W/m²": "irradiance", "°C": "temperature", "kWh": "energy"}
_PLAIN = "abcdefghijklmnopqrstuvwxyz0123456789_-"
_PROBLEM = "{% set a = value_json.get('alarms') %}{{ None if a is none else 'ON' if a else 'OFF' }}"


def slug(name: str) -> str:
    """`name` as it can stand in a topic or a template. A checksum keeps altered names distinct."""
    plain = "".join([letter if letter in _PLAIN else "_" for letter in name])
    if plain == name and name:
        return name
    return "%s_%s" % (plain[:40], binascii.hexlify(binascii.crc32(name.encode()).to_bytes(4, "big")).decode())


def announcements(
    prefix: str, node: str, topic: str, gateway: "Gateway", latest: "Latest"
) -> "Iterator[tuple[str, str]]":
    """Topics and payloads, made one at a time to spare an ESP32's heap."""
    shared = {
        "state_topic": topic + "/state",
        "availability_topic": topic + "/status",
        "expire_after": latest.stale_after_s[POLL],
        "origin": {"name": "pvedge"},
        "device": {
            "identifiers": ["pvedge_" + node],
            "name": gateway.config["plant"]["name"],
            "model": "pvedge gateway",
            "sw_version": gateway.model.MODEL_HASH[:12],
        },
    }
    for field in gateway.fields:
        entities = [("sensor", _sensor(field))]
        if field.name == "alarms":
            entities.append(
                ("binary_sensor", {"name": "Problem", "device_class": "problem", "value_template": _PROBLEM})
            )
        for component, config in entities:
            config.update(shared)
            config["unique_id"] = "pvedge_%s_%s" % (node, slug(field.name))
            yield (
                "%s/%s/pvedge_%s/%s/config" % (prefix, component, node, slug(field.name)),
                json.dumps(config),
            )


def _sensor(field: "Field") -> "Settings":
    name = field.name.replace("pv_", "PV ").replace("_kwh", " today").replace("_", " ")
    # A null renders as None, which Home Assistant shows as unknown.
    config: Settings = {
        "name": name[:1].upper() + name[1:],
        "value_template": "{{ value_json.get('%s') }}" % slug(field.name),
    }
    if field.labels:
        config.update({"device_class": "enum", "options": list(field.labels)})
    elif field.name == "alarms" or field.name.endswith("_flags"):
        config["entity_category"] = "diagnostic"
    else:
        config["state_class"] = "total_increasing" if field.unit == "kWh" else "measurement"
    if field.unit:
        config["unit_of_measurement"] = field.unit
    if field.unit in _DEVICE_CLASSES:
        config["device_class"] = _DEVICE_CLASSES[field.unit]
    return config
