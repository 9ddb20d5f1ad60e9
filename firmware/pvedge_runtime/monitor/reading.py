"""One interval as the tests see it, in whole watts, W/m², degrees and per cent. None is missing."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CHANNELS = (
    "irradiance",
    "module_temp",
    "ambient_temp",
    "pv_power",
    "grid_power",
    "load_power",
    "battery_power",
    "battery_soc",
    "power_setpoint",
)
PART = "pv_power."  # and then its name


class Reading:
    """An attribute for each channel, in which a value that is not trusted is missing too."""

    irradiance: "Any" = None
    module_temp: "Any" = None
    ambient_temp: "Any" = None
    pv_power: "Any" = None
    grid_power: "Any" = None
    load_power: "Any" = None
    battery_power: "Any" = None
    battery_soc: "Any" = None
    power_setpoint: "Any" = None

    # What the monitor works out, in this order.
    potential: "Any" = None  # what the array usually gives in this light, after any loss that stands
    ceiling: "Any" = None  # the most that the limit lets through
    is_held = False  # the plant gives that much
    output: "Any" = None  # pv_power, with parts that are silent or at fault filled in from their peers
