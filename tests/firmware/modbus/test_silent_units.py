"""Inverters at night, under both interpreters."""

from collections import Counter

import pytest
from emulated_plant import INPUT, Units, eastron_sdm630, registers, sungrow_sg50cx

METER = 100


def plant(poller, inverters=20):
    """The meter is read last."""
    units = Units(
        {**{unit: sungrow_sg50cx(1000) for unit in range(1, inverters + 1)}, METER: eastron_sdm630(50)}
    )
    devices = {
        f"i{unit}": {"profile": "sungrow-sg-cx", "unit": unit, "timeout_ms": 5000}
        for unit in range(1, inverters + 1)
    }
    pv_power = " + ".join(f"{name}.ac_power" for name in devices)
    devices["meter"] = {"profile": "eastron-sdm630", "unit": METER}
    return poller(units, devices, pv_power=pv_power, grid_power="meter.power")


@pytest.mark.parametrize("starts_at_night", [False, True])
def test_twenty_silent_units_keep_polls_short_and_the_meter_read(poller, starts_at_night):
    gateway = plant(poller)
    assert starts_at_night or gateway.poll()["pv_power"] == 20_000
    gateway.units.silent = set(range(1, 21))
    durations = []
    for _ in range(120):
        assert gateway.poll() == {"pv_power": "timeout", "grid_power": 50}
        durations.append(gateway.took_ms)
    assert durations[0] < 11_000
    assert max(durations[1:]) < 5500
    gateway.units.silent = set()
    assert 20_000 in gateway.polls(32, "pv_power")


def test_no_silent_unit_is_starved_of_retries(poller):
    gateway = plant(poller, inverters=45)
    gateway.units.silent = set(range(1, 46))
    gateway.polls(181, "pv_power")
    asked = Counter(unit for unit, *_ in gateway.units.requests if unit != METER)
    assert (len(asked), set(asked.values())) == (45, {5})


def test_a_slow_meter_is_read_at_dusk_and_keeps_its_whole_time_out_at_night(poller):
    gateway = plant(poller)
    gateway.delays_ms[METER] = 400
    gateway.poll()
    gateway.units.silent = set(range(1, 21))
    assert gateway.poll()["grid_power"] == 50
    gateway.delays_ms[METER] = 20
    gateway.polls(40, "grid_power")
    gateway.delays_ms[METER] = 950
    assert gateway.polls(5, "grid_power") == [50] * 5


@pytest.mark.parametrize(
    ("state", "power"), [(0x1400, 0), (0x5500, "unavailable"), (0x2500, "unavailable"), (None, "unavailable")]
)
def test_a_sungrow_with_no_value_is_at_zero_only_in_standby(poller, state, power):
    gateway = plant(poller, inverters=1)
    gateway.units.maps[1] = sungrow_sg50cx(None) | {(INPUT, 5037): state}
    assert gateway.polls(2, "pv_power") == [power] * 2


def test_a_device_that_is_swapped_between_two_polls_is_noticed_within_the_hour(poller):
    gateway = plant(poller, inverters=1)
    gateway.poll()
    gateway.units.maps[1] |= registers(INPUT, 4999, "H", 0x0E03)
    assert gateway.polls(362, "pv_power")[-1] == "wrong_device"
