"""Events as the monitor publishes them, and a site whose PV power has parts."""

from gateway_rig import NOON, site_tables

_INVERTER = site_tables()["devices"]["inverter"]
TWO_INVERTERS = {
    "devices__west": {**_INVERTER, "unit": 9},
    "channels__pv_power": "inverter.ac_power + west.ac_power",
}


def opened(kind="outage", part=None, start=NOON - 1800, lost_wh=14_321, evidence="0 W"):
    event = {"kind": kind, "state": "open", "start": start, "end": None}
    return {**event, "lost_wh": lost_wh, "evidence": evidence, "part": part}


def closed(*arguments, end=NOON + 3600, **changes):
    return {**opened(*arguments, **changes), "state": "closed", "end": end}
