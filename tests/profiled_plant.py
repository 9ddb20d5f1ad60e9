"""Plants that are put together from the built-in profiles, and live through days of sun and load.

Each device starts from its test vector, which ties the profile to its sources, and gets new values.
"""

import functools
import math
import random
from dataclasses import dataclass

from device_vectors import VECTORS, Zeros
from emulated_plant import Units
from sunspec_maps import chain, common, inputs, model

from pvedge_gateway.site.profiles import load_profile
from pvedge_gateway.site.quantities import base_unit
from pvedge_hil.emulation.registers import encode

HYBRIDS = [name for name, (_, values) in VECTORS.items() if "battery_soc" in values]
STRING_INVERTERS = ["sungrow-sg-cx", "sungrow-sg", "solis-string", "goodwe-string", "deye-string"]
METERS = ["eastron-sdm630", "eastron-sdm120", "gavazzi-em24", "huawei-meter"]
_profile = functools.cache(load_profile)


def device_registers(name, pv=0.0, battery=0.0, soc=0.0, grid=0.0):
    """Powers have our signs. With NaN, a point holds its sentinel, or else the largest signed number."""
    through = pv + (0 if math.isnan(battery) else battery)
    values = {
        **dict.fromkeys(
            ("string_2", "string_3", "string_4", "grid_2", "grid_3", "input_pv_2", "charger_pv"), 0
        ),
        **dict.fromkeys(("pv_power", "string_1", "output_pv_1"), pv),
        **dict.fromkeys(("grid_power", "grid_low_word", "grid_1", "power"), grid),
        "ac_power": through,
        "battery_power": battery,
        "battery_soc": soc,
        "battery_discharge": max(battery, 0),
        "battery_charge": -battery if name == "solaredge" else max(-battery, 0),
        "grid_import": max(grid, 0),
        "grid_export": max(-grid, 0),
    }
    profile, held = _profile(name), dict(VECTORS[name][0])
    if profile.is_sunspec:
        held |= _chain(name, pv, through - pv, soc, grid)
    for key, point in profile.points.items():
        spec = profile.spec(key)
        if key in values and not point.places and (spec["function"], spec["address"]) in held:
            marked = {**spec, "missing": spec["missing"] or [2 ** (int(spec["type"][1:]) - 1) - 1]}
            words = encode(marked, values[key] / float(point.scale) / base_unit(point.unit)[1]).words
            held |= {(spec["function"], at): word for at, word in words.items()}
    return held


def _chain(name, pv, battery, soc, grid):
    pv, battery, grid = round(pv), round(battery), -0x8000 if math.isnan(grid) else round(grid)
    inverter = model(103, W=pv + battery, DCW=pv + battery, St=4)
    charge = 0xFFFF if math.isnan(soc) else round(soc)
    if name == "solaredge":
        return chain(
            common("SolarEdge"),
            inverter,
            common("WattNode"),
            model(203, W=grid if grid == -0x8000 else -grid),
        )
    if name == "fronius":
        dc = inputs(("", pv), ("", 0), ("", max(-battery, 0)), ("", max(battery, 0)))
        return chain(common("Fronius"), inverter, dc, model(124, ChaState=charge))
    return chain(
        common(), inverter, inputs(("PV1", pv), ("PV2", 0)), model(713, SoC=charge), model(203, W=grid)
    )


@dataclass
class Layout:
    main: str
    has_battery: bool
    second: str | None  # an inverter that shares the meter
    is_second_unseen: bool
    meter: str | None  # of its own; otherwise the main inverter reads one
    is_meter_reversed: bool
    absent: float  # what a missing battery or meter gives: 0, or NaN for the sentinel
    answers_anywhere: bool

    @classmethod
    def drawn(cls, chance):
        main = chance.choice(HYBRIDS * 2 + STRING_INVERTERS)
        needs_meter = "grid_power" not in VECTORS[main][1] or chance.random() < 0.2
        return cls(
            main,
            main in HYBRIDS and chance.random() < 0.7,
            chance.choice([None, chance.choice(STRING_INVERTERS)]),
            chance.random() < 0.4,
            chance.choice(METERS) if needs_meter else None,
            needs_meter and chance.random() < 0.3,
            chance.choice([0.0, math.nan]),
            chance.random() < 0.5,
        )


class LivingPlant(Units):
    """At 47° north and on UTC, in June. `truth` holds what each channel should be."""

    def __init__(self, seed):
        super().__init__({})
        self._chance = chance = random.Random(seed)
        self.layout = Layout.drawn(chance)
        self.soc = chance.choice([0, 100, chance.uniform(0, 100)]) * self.layout.has_battery
        self.hour = chance.uniform(0, 24)
        self._peaks = chance.uniform(2000, 5000), chance.uniform(2500, 4000) * bool(self.layout.second)
        self._cloud = chance.uniform(0.7, 1)
        self.advance(0)

    def advance(self, hours):
        layout, self.hour = self.layout, self.hour + hours
        sun = max(math.cos((self.hour % 24 - 12) / 7.5 * math.pi / 2), 0) * self._cloud
        (main, second), load = (peak * sun for peak in self._peaks), self._chance.uniform(300, 700)
        wanted = min(max(load - main - second, -2000), 2000)
        battery = wanted if layout.has_battery and (self.soc > 0 if wanted > 0 else self.soc < 100) else 0
        self.soc = min(max(self.soc - battery * hours / 50, 0), 100)
        grid = load - main - second - battery
        self.truth = {
            "pv_power": main + second,
            "grid_power": grid,
            "battery_power": battery,
            "battery_soc": self.soc,
            "load_power": load,
        }
        storage = (battery, self.soc) if layout.has_battery else (layout.absent, layout.absent)
        maps = {1: device_registers(layout.main, main, *storage, layout.absent if layout.meter else grid)}
        if layout.second and not layout.is_second_unseen:
            maps[2] = device_registers(layout.second, second, grid=layout.absent)
        if layout.meter:
            maps[3] = device_registers(layout.meter, grid=-grid if layout.is_meter_reversed else grid)
        self.maps = {unit: Zeros(held) if layout.answers_anywhere else held for unit, held in maps.items()}
