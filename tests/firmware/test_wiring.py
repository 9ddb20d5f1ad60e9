"""What the running gateway says about its site file, and what inverters say about an outage."""

import socket
import threading

import pandas as pd
import pvlib
import pytest
from emulated_plant import INPUT, EmulatedPlant, Units, eastron_sdm630, sungrow_sg50cx
from gateway_rig import Rig, VirtualBoard, make_site

from pvedge_gateway.bundle.bus_config import bus_configs
from pvedge_gateway.site.plant import Plant
from pvedge_runtime.device_state import add_device_states
from pvedge_runtime.modbus.buses import connect
from pvedge_runtime.wiring import _is_dark

ZURICH = [47.4, 8.5]


def said_in_a_day(by_day, by_night, position=ZURICH):
    """Each of the two is the inverter's power and the meter's."""
    plant = Units({3: dict.fromkeys([(INPUT, at) for at in range(9)], 0)})
    rig = Rig(make_site(plant={"position": position}, gateway__poll_s=300), plant)
    for poll in range(30 * 4):
        pv, grid = by_day if 5 <= (12 + poll / 4) % 24 < 18 else by_night
        plant.maps |= {1: sungrow_sg50cx(pv), 2: eastron_sdm630(grid)}
        rig.poll()
        rig.board.sleep_ms(600_000)
    assert rig.board.messages == list(rig.gateway.wiring.findings.values())
    return rig.board.messages


@pytest.mark.parametrize("position", [ZURICH, None])
@pytest.mark.parametrize(
    ("by_day", "by_night", "words"),
    [
        ((3000, -2500), (600, 0), "pv_power shows production at night"),
        (
            (3000, 2500),
            (0, -500),
            "Under [channels], turn the sign of grid_power",
        ),
        ((1000, -2500), (0, 500), "add the unread inverter to pv_power"),
        ((3000, 0), (0, 0), "no meter is connected"),
    ],
)
def test_each_slip_is_said_once_with_its_line(by_day, by_night, words, position):
    (message,) = said_in_a_day(by_day, by_night, position)
    assert words in message


def test_export_in_the_dark_is_put_down_to_the_meter_or_a_battery():
    plant = Units({2: eastron_sdm630(-500)})  # the inverter sleeps
    rig = Rig(make_site(plant__position=[0, 180], gateway__poll_s=300), plant)
    for _ in range(9):
        rig.poll()
    assert rig.gateway.wiring.findings["negative_load"] == (
        "grid_power shows export while nothing produces. Under [channels], turn the sign of grid_power with "
        "a minus, or else add the unread battery to battery_power"
    )


@pytest.mark.parametrize("by_night", [(0, 500), (-30, 500), (60, -40), (None, 500)])
def test_a_sound_plant_hears_nothing(by_night):
    assert said_in_a_day((3000, -3100), by_night) == []


@pytest.mark.parametrize("position", [ZURICH, [69.6, 19], [-33.9, 151.2], [21.3, -157.9], [-77.8, 166.7]])
def test_it_is_dark_only_well_after_sunset_and_always_deep_in_the_night(position):
    times = pd.date_range("2031-01-01", periods=1500, freq="367min", tz="UTC")
    heights = pvlib.solarposition.ephemeris(times, *position)["elevation"]
    place = Plant(position=position).monitor_settings()
    dark = [_is_dark(place, int(time.timestamp())) for time in times]
    assert heights[dark].max() < -3
    assert heights[[not each for each in dark]].min() > -15


def test_an_outage_carries_the_state_of_its_own_inverter():
    plant = Units({1: sungrow_sg50cx(900), 4: sungrow_sg50cx(0) | {(INPUT, 5037): 0x5500}})
    west = {"profile": "sungrow-sg-cx", "unit": 4}
    rig = Rig(make_site(devices__west=west, channels__pv_power="inverter.ac_power + west.ac_power"), plant)
    rig.poll()
    events = [{"kind": "outage", "state": "open", "part": part} for part in ("west", None, "west")]
    add_device_states(rig.gateway, events[:2])
    plant.silent.add(4)
    add_device_states(rig.gateway, events[2:])
    assert [event.get("device_state") for event in events] == [
        'west reports "fault" (state 0x5500)',
        'inverter reports "running" (state 0), west reports "fault" (state 0x5500)',
        None,
    ]


def test_a_name_server_that_hangs_holds_up_no_poll(monkeypatch, until):
    answering, look_up = threading.Event(), socket.getaddrinfo

    def slow(host, *arguments, **keywords):
        if host == "logger":
            assert answering.wait(120)
        return look_up("127.0.0.1", *arguments, **keywords)

    with EmulatedPlant().tcp() as bus:
        monkeypatch.setattr(socket, "getaddrinfo", slow)
        site = make_site(buses__main={**bus, "host": "logger"}, devices__inverter__timeout_ms=15_000)
        board = VirtualBoard()
        (link,), (inverter,) = connect(bus_configs(site, "linux", {("inverter", "ac_power")}), board)

        def poll():
            board.sleep_ms(300_000)
            inverter.poll()
            return inverter.state

        assert [poll(), poll()] == ["no_link"] * 2
        assert "name server" in inverter.detail
        answering.set()
        until(lambda: poll() == "good")
        link.close()
