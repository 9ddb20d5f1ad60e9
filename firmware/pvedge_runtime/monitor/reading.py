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
PART = "pv_power."  # A part's channel is this and then its name.

# What all tests mean by dark, sunlit and running.
DARK_W_M2 = 20
SUNLIT_W_M2 = 100  # Any inverter runs in this light.
MIN_OUTPUT_SHARE = 100  # Less than 1 % of the peak may be only the offset of a meter.
MIN_RUNNING_SHARE = 1000  # At 10 % of the peak, a plant is neither starting nor falling asleep.
MIN_DUE_SHARE = 700  # Every inverter has started by the time that 7 % of the peak is due.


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

    # The monitor works these out, in this order.
    doubted_irradiance: "Any" = None  # It has repeated for too long to be used, but has no event yet.
    usual_w: "Any" = None  # What the array usually gives in this light, after any loss that stands.
    ceiling: "Any" = None  # The most that the limit lets through.
    is_held = False  # Whether the plant gives that much.
    output: "Any" = None  # pv_power, with parts that are silent or at fault filled in from their peers.
