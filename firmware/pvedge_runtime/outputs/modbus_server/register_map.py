"""Where each field is in the registers. SCADA systems are configured against this: add, and move nothing."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.record import Field

    # The field, the decimals that its integer has there, and the labels in the order of their numbers.
    Slot = tuple[Field, int, tuple[str, ...]]

# Two registers each from the start of a block, with their decimals.
FIELDS = (
    ("irradiance", 1),
    ("module_temp", 1),
    ("ambient_temp", 1),
    ("grid_power", 0),
    ("load_power", 0),
    ("pv_power", 0),
    ("power_setpoint", 0),
    ("estimate", 0),
    ("estimate_flags", 0),
    ("residual", 0),
    ("available", 0),
    ("expected", 0),
    ("headroom", 0),
    ("regime", 0),
    ("alarms", 0),
    ("produced_kwh", 3),
    ("curtailed_kwh", 3),
    ("lost_kwh", 3),
    ("forecast", 0),
    ("health", 3),
    ("verdict", 0),
    ("learnt", 3),
    ("gradual_kwh", 3),
    ("battery_power", 0),
    ("battery_soc", 1),
    # Again, for large plants: 32 bits of Wh end at 2.1 GWh.
    ("produced_kwh", 1),
    ("curtailed_kwh", 1),
    ("lost_kwh", 1),
    ("gradual_kwh", 1),
)
LABELS = {
    "regime": ("night", "tracking", "curtailed"),
    "verdict": ("fine", "losing", "learning", "cannot_tell"),
}
EXTRA_AT = 60  # in a block, of the site's extra_fields
_EXTRA_DECIMALS = 3


def slots(extra_fields: "list[str]", gateway: "Gateway") -> "dict[int, Slot]":
    """What this gateway has, by its offset in a block."""
    fields = {field.name: field for field in gateway.fields}
    found = {
        2 * at: (fields[name], decimals, LABELS.get(name, ()))
        for at, (name, decimals) in enumerate(FIELDS)
        if name in fields
    }
    for at, name in enumerate(extra_fields):
        field = fields.get(name)
        if field:
            decimals = 0 if field.unit == "W" or field.labels else _EXTRA_DECIMALS
            found[EXTRA_AT + 2 * at] = (field, decimals, LABELS.get(name, ()))
        else:
            gateway.board.log("outputs.modbus_server.extra_fields: there is no field %s" % name)
    return found
