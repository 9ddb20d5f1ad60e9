import contextlib
import json
import socketserver
import time

import pytest
from emulated_plant import (
    HOLDING,
    INPUT,
    EmulatedPlant,
    Units,
    eastron_sdm630,
    registers,
    sungrow_sg50cx,
    sungrow_sh25t,
)
from emulated_sticks import serving
from gateway_rig import Rig, VirtualBoard, model_module
from sunspec_maps import chain, common, inputs, model

from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.parts import part_channels
from pvedge_gateway.commissioning.search import ALL_UNITS, search
from pvedge_gateway.site import Bus, load_site
from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.modbus.protocol import read_request
from pvedge_trainer.errors import PvedgeError

PLANT = {
    "pv_power": 46_000,
    "grid_power": -12_500,
    "battery_power": -4000,
    "battery_soc": 62.5,
    "load_power": 29_500,
}
FOREIGN_REQUEST = with_crc(read_request(9, 3, 16, 1))


def test_the_site_file_of_a_plant_works_unedited_on_both_platforms(scan):
    plant = EmulatedPlant()
    result = scan(plant, ALL_UNITS)
    assert (result.values, result.problems) == (PLANT, [])
    assert list(part_channels(result.site)) == ["pv_power.inverter_1", "pv_power.inverter_2"]
    assert all(
        f"\n# {key}" in result.text for key in ("position = [LAT, LON]", "timezone = ", "[outputs.alerts]")
    )
    no_model = type(model_module())(**{**vars(model_module()), "ESTIMATORS": {}, "MAIN": None})
    assert "csv_log" in device_config(result.site, no_model, "esp32", "python")["outputs"]
    plant.set(inverter_1=None, inverter_2=0, load=900, battery=700)
    values, missing = Rig(result.site, plant, no_model).poll()
    assert ([values[name] for name in PLANT], missing) == ([0, 200, 700, 62.5, 900], {})
    assert {function for _, function, *_ in plant.requests} == {3, 4}


@pytest.mark.parametrize(
    ("way", "key", "value"), [("tcp", "framing", "tcp"), ("rtu", "framing", "rtu"), ("pty", "baud", 19200)]
)
def test_the_command_finds_the_framing_and_the_baud(pvedge, tmp_path, way, key, value):
    plant, site = EmulatedPlant(), tmp_path / "site.toml"
    with plant.pty(19200) if way == "pty" else plant.tcp(way) as bus:
        place = (
            ["--port", bus["port"]]
            if way == "pty"
            else ["--host", "127.000.000.001", "--tcp-port", bus["tcp_port"]]
        )
        flags = ["--units", "3", "--listen", 0, "--timeout", 0.5, "--json"]
        result = json.loads(pvedge("scan", *place, *flags, "-o", site).stdout)
        assert result["devices"]["meter"]["guessed"]
        assert getattr(load_site(site).buses["main"], key) == value
        assert (
            json.loads(pvedge("probe", "--site", site, "--json").stdout)["channels"]["grid_power"]["value"]
            == -12_500
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --host or --port"),
        (["--host", "127.0.0.1", "--port", "502"], "give --tcp-port 502"),
        (["--host", "127.0.0.1:502"], "--tcp-port"),
        (["--port", "absent", "--tcp-port", "502"], "--tcp-port with --host"),
        (["--port", "absent", "--units", "9-3"], "rising range"),
        (["--port", "absent", "--units", "0-3"], "units 1 to 247"),
    ],
)
def test_flags_that_do_not_fit_are_refused(pvedge, arguments, message):
    assert message in pvedge("scan", *arguments, status=2).stderr


def test_a_site_file_is_not_replaced_unasked_nor_by_a_scan_that_fails(pvedge, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text("mine")
    command = ["scan", "--port", tmp_path / "COM3", "-o", site]
    assert "--force" in pvedge(*command, status=1).stderr
    assert "Cannot use the serial port" in pvedge(*command, "--force", status=1).stderr
    assert site.read_text() == "mine"


@pytest.mark.parametrize(
    ("at_ms", "traffic"),
    [(9000, FOREIGN_REQUEST), (9000, b"\xe0\x00\xfe\x98"), (30_000, FOREIGN_REQUEST)],
    ids=["first", "another baud", "later"],
)
def test_nothing_is_sent_once_another_master_is_heard(at_ms, traffic):
    board = VirtualBoard(EmulatedPlant())
    board.line.inject(at_ms, traffic)
    with pytest.raises(PvedgeError, match="master"):
        search(Bus(port="COM3"), ALL_UNITS, board, lambda *_: None)
    assert all(10_000 <= sent < at_ms for sent, _ in board.line.sent)


def test_an_empty_line_is_explained_and_never_sent_a_broadcast():
    board = VirtualBoard(Units({}))
    with pytest.raises(
        PvedgeError, match=r"Nothing answered on COM3 as units 1 to 247\. Try A and B swapped"
    ):
        search(Bus(port="COM3"), ALL_UNITS, board, lambda *_: None)
    assert {request[0] for _, request in board.line.sent} == set(ALL_UNITS)
    assert board.now < 240_000


def test_an_unusual_unit_is_found_and_an_unknown_device_is_reported(scan):
    result = scan(Units({71: sungrow_sg50cx(900), 5: registers(INPUT, 0, "9H", *range(9))}), ALL_UNITS)
    assert result.profiles == {71: "sungrow-sg-cx"}
    assert "Unit 5 answered, but like no known device" in result.text


@pytest.mark.parametrize("serial", [b"A1", b""])
def test_a_device_that_answers_to_every_unit_is_counted_once(scan, serial):
    assert scan(Units(dict.fromkeys(ALL_UNITS, sungrow_sg50cx(900, serial)))).values == {"pv_power": 900}


def test_an_inverter_with_two_maps_is_counted_once_and_its_twin_is_not(scan):
    sma = registers(HOLDING, 30051, "I8xI", 8001, 3001) | registers(HOLDING, 30775, "i", 900)
    twins = {
        unit: chain(common("SMA", serial=serial), model(103, W=900))
        for unit, serial in ((126, "3001"), (127, "3002"))
    }
    result = scan(Units({3: sma, **twins}))
    assert (result.profiles, result.values) == ({3: "sma", 127: "sunspec"}, {"pv_power": 1800})


@pytest.mark.parametrize(
    ("total", "pv_power"), [(1800, "inverter_1.ac_power + inverter_2.ac_power"), (2700, "logger.ac_power")]
)
def test_a_logger_is_never_added_to_its_inverters(scan, total, pv_power):
    logger = registers(INPUT, 7999, "H", 0x0710) | registers(INPUT, 8069, "q", total)
    result = scan(Units({1: sungrow_sg50cx(900, b"A"), 2: sungrow_sg50cx(900, b"B"), 3: logger}))
    assert (result.site.channels["pv_power"], result.values["pv_power"]) == (pv_power, total)


def test_a_production_meter_is_not_taken_for_the_grids(scan):
    meters = common(serial="P7"), model(203, W=4990), common(serial="G9"), model(203, W=-1200)
    result = scan(Units({1: chain(common(), model(103, W=5000), *meters)}))
    assert result.values == {"pv_power": 5000, "grid_power": -1200, "load_power": 3800}
    assert 'instance = "G9"' in result.text


def test_of_two_meters_that_could_be_the_grids_the_user_chooses(scan):
    result = scan(Units({1: sungrow_sg50cx(9000), 2: eastron_sdm630(300), 3: eastron_sdm630(-4000)}))
    assert result.values == {"pv_power": 9000}
    assert '# grid_power = "meter_2.power" # -4,000 W during the scan' in result.text


def test_a_meter_that_exports_more_than_the_plant_makes_is_pointed_out_and_not_turned(scan):
    result = scan(Units({1: sungrow_sg50cx(500), 2: eastron_sdm630(-4000)}))
    assert result.values["grid_power"] == -4000
    assert 'or the meter is reversed: then write grid_power = "-meter.power"' in result.remarks


@pytest.mark.parametrize("asked", [range(1, 3), range(5, 9), range(1, 21)])
def test_a_device_with_no_serial_that_answers_to_every_unit_is_counted_once_among_few(scan, asked):
    class Clouded(Units):
        def read(self, *request):
            self.maps = dict.fromkeys(ALL_UNITS, sungrow_sg50cx(900 + len(self.requests) * 7919 % 500, b""))
            return super().read(*request)

    assert scan(Clouded({}), asked).profiles == {asked[0]: "sungrow-sg-cx"}


@pytest.mark.parametrize(
    ("serial", "powers"),
    [
        (b"0000000000", (900, 900, 900)),
        (b"123456789", (0, 0, 0)),
        (b"A2260000001", (900, 910, 890)),
        (b"", (900, 910, 890)),
    ],
)
def test_three_devices_with_one_serial_stay_three(scan, serial, powers):
    result = scan(Units({unit: sungrow_sg50cx(power, serial) for unit, power in enumerate(powers, 1)}))
    assert (len(result.profiles), result.values["pv_power"]) == (3, sum(powers))


def test_one_device_at_two_units_is_counted_once(scan):
    result = scan(Units(dict.fromkeys((1, 247), sungrow_sg50cx(900))), ALL_UNITS)
    assert result.values == {"pv_power": 900}
    assert "Unit 1 also answers as 247" in result.remarks


def test_a_slow_line_is_waited_for_and_the_silent_units_are_named():
    plant = Units({1: sungrow_sg50cx(900, b"A1"), 16: sungrow_sg50cx(800, b"A2")})
    board = VirtualBoard(plant)
    board.line.respond = lambda request: [(450, plant.answer(request))]
    findings = search(Bus(port="COM3"), range(1, 21), board, lambda *_: None)
    assert [(each.unit, each.keys["timeout_ms"]) for each in findings.devices] == [(1, 2000), (16, 2000)]
    assert "no reply from unit 2-15, 17-20 within 1.8 s" in findings.notes[0]
    assert "Unit 21-247 was not asked" in findings.notes[1]


def test_at_night_a_loggers_total_is_taken_since_inverters_may_be_asleep(scan):
    logger = registers(INPUT, 7999, "H", 0x0710) | registers(INPUT, 8069, "q", 0)
    result = scan(Units({1: sungrow_sg50cx(0), 3: logger}))
    assert result.site.channels["pv_power"] == "logger.ac_power"


def test_a_loggers_total_is_rid_of_the_batteries_power(scan):
    logger = registers(INPUT, 7999, "H", 0x0710) | registers(INPUT, 8069, "q", 9000)
    result = scan(Units({1: sungrow_sh25t(1000, 3000, 60), 3: logger}))
    assert (result.values["pv_power"], result.values["battery_power"]) == (6000, 3000)


def test_a_meters_ct_ratio_counts_when_it_is_compared_with_pv_power(scan):
    def acrel(power_w):
        return (
            registers(HOLDING, 97, "H", 2310)
            | registers(HOLDING, 141, "HH", 1, 40)
            | registers(HOLDING, 362, "i", power_w // 40)
        )

    result = scan(Units({1: sungrow_sg50cx(40_000), 2: acrel(40_000), 3: acrel(-12_000)}))
    assert result.values == {"pv_power": 40_000, "grid_power": -12_000, "load_power": 28_000}


@pytest.mark.long
def test_a_dongle_that_is_deaf_at_first_and_then_slow_is_found(pvedge, tmp_path):
    plant = Units({1: sungrow_sg50cx(900)})

    class Dongle(socketserver.BaseRequestHandler):
        def handle(self):
            connected_at = time.monotonic()
            with contextlib.suppress(OSError):
                while request := self.request.recv(12):
                    if request[2:6] == b"\0\0\0\6" and time.monotonic() - connected_at >= 1.5:
                        reply = plant.answer(with_crc(request[6:]))[:-2]
                        time.sleep(1.2)
                        self.request.sendall(request[:4] + len(reply).to_bytes(2) + reply)

    with serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Dongle)) as server:
        flags = ["--tcp-port", server.server_address[1], "--units", 1, "--listen", 0]
        pvedge("scan", "--host", "127.0.0.1", *flags, "-o", tmp_path / "site.toml")
    inverter = load_site(tmp_path / "site.toml").devices["inverter"]
    assert (inverter.profile, inverter.timeout_ms >= 4000) == ("sungrow-sg-cx", True)


def test_a_hybrid_with_three_arrays_is_read_by_its_inputs_names(scan):
    dc = inputs(("MPPT 1", 1000), ("MPPT 2", 2000), ("MPPT 3", 4000), ("StCha 4", 0), ("StDisCha 5", 500))
    result = scan(Units({1: chain(common("Fronius"), model(103, W=7400), dc, model(124, ChaState=50))}))
    assert result.values == {"pv_power": 7000, "battery_power": 500, "battery_soc": 50}


def test_a_hybrid_that_hides_its_arrays_power_gives_none_and_no_load(scan):
    hybrid = chain(common(), model(103, W=7400), model(124, ChaState=50))
    result = scan(Units({1: hybrid, 2: sungrow_sg50cx(900), 3: eastron_sdm630(50)}))
    assert result.values == {"pv_power": 900, "grid_power": 50, "battery_soc": 50}
    assert "inverter_1 is left out of pv_power" in result.text


def test_a_devices_own_text_cannot_spoil_the_site_file(scan):
    result = scan(Units({1: chain(common('A"\n[x]\x1b', "é"), model(103, W=900))}))
    assert (result.values, "\x1b" in result.text) == ({"pv_power": 900}, False)


def test_a_lost_reply_does_not_change_the_site_file(scan):
    class Lossy(EmulatedPlant):
        def read(self, *request):
            words = super().read(*request)
            return None if len(self.requests) == self.lost else words

    plant = Lossy()
    plant.lost = None
    search(Bus(port="COM3"), range(1, 4), VirtualBoard(plant), lambda *_: None)
    asked = plant.requests
    for request in [(1, 3, 40000, 2), (1, 4, 4999, 1), (1, 4, 5030, 2), (2, 4, 13022, 1), (3, 4, 70, 2)]:
        plant.lost, plant.requests = asked.index(request) + 1, []
        assert scan(plant).values == PLANT


def test_an_adapter_that_is_pulled_out_ends_the_scan():
    board = VirtualBoard(EmulatedPlant())

    def progress(done, total, doing):
        board.line.respond = fail if "Unit 2" in doing else board.line.respond

    def fail(request):
        raise OSError(5, "Input/output error")

    with pytest.raises(PvedgeError, match="Cannot use the serial port"):
        search(Bus(port="COM3"), range(1, 4), board, progress)
