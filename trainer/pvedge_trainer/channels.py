"""Channel names and units. They hold in logs, models, generated code, site files and output."""

UNITS = {
    "irradiance": "W/m²",
    "module_temp": "°C",
    "ambient_temp": "°C",
    "grid_power": "W",  # import positive
    "load_power": "W",
    "pv_power": "W",  # the array's, never a hybrid inverter's AC total
    "battery_power": "W",  # discharge positive: load = PV + grid + battery
    "battery_soc": "%",
}
WEATHER = ("irradiance", "module_temp", "ambient_temp")
INPUTS = (*WEATHER, "grid_power", "load_power", "battery_power")
BATTERY = ("battery_power", "battery_soc")  # which most plants lack
TARGET = "pv_power"
PART_PREFIX = f"{TARGET}."  # pv_power.NAME is one term of the plant's sum, in W
SETPOINT = "power_setpoint"  # optional, in W: what the logger allows the plant
LARGEST_PLANT_W = 2e9  # more than this suggests a wrong unit


def unit_of(channel: str) -> str:
    """The unit of one of our channels; empty for any other column."""
    return UNITS.get(channel, "")
