"""Channel names and units. They hold in logs, models, generated code, site files and output."""

UNITS = {
    "irradiance": "W/m²",
    "module_temp": "°C",
    "ambient_temp": "°C",
    "grid_power": "W",  # import positive
    "load_power": "W",
    "pv_power": "W",
}
WEATHER = ("irradiance", "module_temp", "ambient_temp")
INPUTS = (*WEATHER, "grid_power", "load_power")
TARGET = "pv_power"
SETPOINT = "power_setpoint"  # optional, in W: what the logger allows the plant
LARGEST_PLANT_W = 500e6  # more than this suggests a wrong unit


def unit_of(channel: str) -> str:
    """The unit of one of our channels; empty for any other column."""
    return UNITS.get(channel, "")
