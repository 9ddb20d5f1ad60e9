"""The sites that were soaked on a real firmware image, as docs/measurements/gateway.md lists them."""

from pathlib import Path

MODEL = Path(__file__).parent / "released/v2/model.json"  # of the simulated plant, with what it has learnt

# The time-outs are long so that a busy machine loses no reply.
_DEVICE = '[devices.{}]\nprofile = "{}"\nunit = {}\ntimeout_ms = 10000\n'
_SITE = """
[plant]
name = "Workshop roof"
timezone = "Europe/Berlin"
rated_w = 100000
[wifi]
ssid = "roof"
[buses.main]
host = "127.0.0.1"
[channels]
pv_power = "{}"
grid_power = "meter.power"
load_power = "pv_power + grid_power"
irradiance = "weather.irradiance"
module_temp = "weather.cell_temp"
ambient_temp = "weather.external_temp"
[outputs.mqtt]
host = "127.0.0.1"
"""
_ALERTS = '[outputs.alerts]\nurls = ["ntfy://127.0.0.1/roof"]\nsummary_at = "20:00"\n'


def site_text(inverters, has_alerts):
    """With a meter, a weather station, a time zone, MQTT and the CSV log, on Modbus TCP."""
    names = [f"inverter{number}" for number in range(1, inverters + 1)]
    profiles = {**dict.fromkeys(names, "sungrow-sg-cx"), "meter": "eastron-sdm630", "weather": "imt-si-rs485"}
    devices = [_DEVICE.format(name, profiles[name], unit) for unit, name in enumerate(profiles, 1)]
    power = " + ".join(f"{name}.ac_power" for name in names)
    return _SITE.format(power) + "".join(devices) + _ALERTS * has_alerts
