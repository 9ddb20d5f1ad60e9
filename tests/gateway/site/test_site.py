import json
import stat
import subprocess
import sys

import pytest
from gateway_rig import SUNNY, Rig, channels, logger_for, make_site, model_module, plant_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import write_bundle
from pvedge_gateway.site import TEMPLATE, load_site
from pvedge_gateway.site.profiles import built_in_profiles, load_profile
from pvedge_runtime.modbus.frames import with_crc
from pvedge_trainer.errors import PvedgeError

TEXT = TEMPLATE.read_text(encoding="utf-8")
TCP = {"host": "127.0.0.1"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"buses__main__buad": 9600}, "buses.main.buad: unknown key. Did you mean baud?"),
        (
            {"devices__meter__points__power__adress": 1},
            "points.power.adress: unknown key. Did you mean address?",
        ),
        ({"buses__main__parity": "E"}, "buses.main.parity: should be 'none', 'even' or 'odd'"),
        ({"buses__main__host": "127.0.0.1"}, "buses.main: has a host, so it is Modbus TCP and takes no baud"),
        ({"buses__main": {"host": "127.0.0.1:502"}}, "buses.main.host: should be only a name"),
        (
            {"buses__main": {**TCP, "port": 502}},
            "buses.main: port is for a serial line. With a host, write tcp_port = 502",
        ),
        ({"buses__main": {**TCP, "port": "COM3"}}, "takes no port. The host's port is tcp_port"),
        ({"buses__main": {**TCP, "framing": "rtu", "parity": "even"}}, "RTU over TCP and takes no parity"),
        ({"buses__main": {**TCP, "framing": "rtu"}, "devices__meter__unit": 0}, "0 would be a broadcast"),
        ({"buses__main__framing": "tcp"}, 'framing = "tcp" needs a host'),
        *(
            ({"buses__main": {"host": host}}, "buses.main.host: should be four decimal numbers")
            for host in ("127.1", "0x7f.0.0.1", "127.0.0.0x1", "2130706433", "127.0.0.256", "127.0.0.1.1")
        ),
        ({"devices__meter__points__power__instance": 2}, "instance chooses among SunSpec models"),
        (
            {"devices__meter__points__other__like": "pwer"},
            "points.other.like: names no point. Did you mean power?",
        ),
        ({"devices__meter__sums__net": "power - pwer"}, "sums.net: there is no pwer"),
        ({"buses__main__tx_pin": None}, "buses.main: needs tx_pin and rx_pin"),
        ({"buses__main__direction_pin": 17}, "must differ"),
        ({"buses__spare": TCP}, "devices.inverter.bus: names no bus"),
        ({"channels": None}, "channels: missing"),
        ({"devices__meter__profile": "eastron-sdm63"}, "devices.meter.profile: There is no profile"),
        ({"devices__meter__profile": "acrel-dtsd1352"}, "devices.meter: needs ct_ratio"),
        ({"devices__meter__unit": 1}, "devices.meter.unit: inverter is unit 1"),
        ({"devices__meter__unit": 0}, "devices.meter.unit: 0 would be a broadcast"),
        (
            {"buses__main": TCP, "devices__inverter": {"profile": "sungrow-logger1000", "unit": 0}},
            "broadcast",
        ),
        ({"devices__meter__points__power__address": 65_535}, "points.power does not fit in one read"),
        ({"devices__meter__points__power__function": 6}, "points.power.function: should be 3 or 4"),
        (
            {"devices__meter__points__extra__address": 3},
            "devices.meter.points.extra: needs an address and a type",
        ),
        ({"devices__meter__timeout_ms": 30_000}, "gateway.watchdog_s: must exceed"),
        ({"devices__inverter__profile": "sunspec", "buses__main__listen_only": True}, "has to transmit"),
        ({"channels__pv_power": "inverter.acpower"}, "Did you mean inverter.ac_power?"),
        ({"channels__pv_power": "2 * inverter.ac_power"}, "channels.pv_power: should be DEVICE.POINT"),
        ({"channels__pv_power": "load_power - grid_power"}, "depends on itself"),
        ({"channels__pv_power": "weather.irradiance"}, "channels.pv_power is in W, but weather.irradiance"),
        ({"channels__irradiance": None}, "channels.irradiance is missing from the site file"),
        ({"channels__estimate": "meter.power"}, "channels.estimate: the gateway gives a result that name"),
        ({"plant__utc_offset": 7}, 'plant.utc_offset: should look like "+07:00"'),
        ({"plant__limit": "constant_cap"}, 'plant: limit = "constant_cap" needs cap_w'),
        ({"plant__reserve_w": 5}, 'plant: reserve_w goes with limit = "fixed_reserve"'),
        ({"buses__main__port": None}, "buses.main.port is missing"),
        ({"version": 2}, "newer than this pvedge reads"),
    ],
)
def test_a_mistake_is_reported_with_its_key(changes, message):
    with pytest.raises(PvedgeError) as raised:
        device_config(make_site(**changes), model_module(), "linux", "python")
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("bus", "message"), [(TCP, r"needs a \[wifi\] table"), ({"port": "/dev/ttyUSB0"}, "main.uart is missing")]
)
def test_an_esp32_needs_its_own_settings(bus, message):
    with pytest.raises(PvedgeError, match=message):
        device_config(make_site(buses__main=bus), model_module(), "esp32", "python")


def test_an_address_with_leading_zeros_is_decimal_wherever_it_stands():
    typed = "127.000.000.010"
    wifi = {"ssid": "plant", "time_server": typed}
    site = make_site(buses__main={"host": typed}, outputs__mqtt={"host": typed}, wifi=wifi)
    config = device_config(site, model_module(), "esp32", "python")
    hosts = {config["buses"][0]["host"], config["outputs"]["mqtt"]["host"], config["wifi"]["time_server"]}
    assert hosts == {"127.0.0.10"}


def test_a_point_of_the_sites_own_replaces_a_sunspec_point_of_that_name():
    inverter = {"profile": "sunspec", "points": {"state": {"address": 7, "type": "u16"}}}
    assert make_site(devices__inverter=inverter).devices["inverter"].spec("state")["address"] == 7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "site.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_site(tmp_path / "site.toml") == load_site(TEMPLATE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n# \xb0C", "line 2, is not UTF-8"),
        (b"\nunit = UNIT", "not valid TOML.*line 2"),
        ("unit =\xa01".encode(), "line 1.*no-break spaces"),
    ],
)
def test_an_unreadable_file_is_reported_with_its_line(tmp_path, content, message):
    (tmp_path / "site.toml").write_bytes(content)
    with pytest.raises(PvedgeError, match=message):
        load_site(tmp_path / "site.toml")


def test_each_built_in_profile_names_its_source_and_claims_no_hardware():
    profiles = [load_profile(name) for name in built_in_profiles()]
    assert len(profiles) >= 10
    assert all(each.source and each.description and not each.tested_on_hardware for each in profiles)


def fixed_registers(rig, unit, words):
    data = bytes.fromhex(words)
    reply = with_crc(bytes([unit, 3, len(data)]) + data)
    rig.line.respond = lambda request: [(20, reply if request[0] == unit else rig.logger.answer(request))]


def test_sign_and_transformer_ratios():
    meter = {"profile": "acrel-dtsd1352", "unit": 2, "ct_ratio": 40, "pt_ratio": 2.5}
    rig = Rig(make_site(devices__meter=meter, channels__grid_power="-meter.power"))
    fixed_registers(rig, 2, "FFFF FFF6")
    values, _ = rig.poll()
    assert (values["grid_power"], values["load_power"]) == (1000, 32_000)


def test_a_profile_of_ones_own_with_scale_offset_and_prefix(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'function = 3\npoints.power = { address = 1, type = "u16", scale = 0.01, offset = -50, unit = "kW" }'
    )
    (tmp_path / "site.toml").write_text(TEXT.replace("eastron-sdm630", "mine.toml"), encoding="utf-8")
    rig = Rig(load_site(tmp_path / "site.toml"))
    fixed_registers(rig, 2, "1403")
    assert rig.poll()[0]["grid_power"] == 1230


def test_two_inverters_add_up_and_one_missing_makes_the_sum_missing():
    second = {"profile": "sunspec", "unit": 7}
    site = make_site(devices__west=second, channels__pv_power="inverter.ac_power + west.ac_power")
    rig = Rig(site)
    assert channels(rig.poll()[0]) == SUNNY
    rig.line.respond = lambda request: [] if request[0] == 7 else [(20, rig.logger.answer(request))]
    assert rig.poll()[0]["pv_power"] is None


def test_the_plant_and_its_set_point_reach_the_device():
    site = make_site(
        plant={"limit": "zero_export", "export_allowance_w": 500, "utc_offset": "-03:30"},
        devices__inverter={"profile": "sungrow-logger1000"},
        channels__power_setpoint="inverter.power_setpoint",
    )
    rig = Rig(site, logger_for(site, {"power_setpoint": 32_000}))
    assert rig.poll()[0]["power_setpoint"] == 32_000
    config = rig.gateway.config
    assert config["plant"] == {
        "name": "pvedge",
        "limit": "zero_export",
        "export_allowance_w": 500,
        "utc_offset_s": -12_600,
    }
    assert [each["name"] for each in config["channels"] if each.get("derived")] == ["load_power"]
    assert len({each["decimals"] for each in config["channels"] if each["unit"] == "W"}) == 1


def test_a_password_is_in_one_private_file_and_nowhere_else(tmp_path):
    site = make_site(wifi={"ssid": "plant", "password": "hunter2"})
    bundle = write_bundle(tmp_path, compile_model(plant_model()), site, "esp32")
    holders = [path for path in tmp_path.rglob("*.*") if b"hunter2" in path.read_bytes()]
    assert [(path.name, stat.S_IMODE(path.stat().st_mode)) for path in holders] == [("config.json", 0o600)]
    assert "hunter2" not in repr(site) + repr(bundle)


def test_a_linux_bundle_runs_with_nothing_installed_and_checks_its_model(tmp_path):
    site = make_site(buses__main={"port": str(tmp_path / "absent")})
    write_bundle(tmp_path, compile_model(plant_model()), site, "linux")
    command = [sys.executable, "-I", "-S", tmp_path / "main.py", "1"]
    poll = json.loads(subprocess.check_output(command, cwd=tmp_path).splitlines()[1])
    assert poll["quality"] == dict.fromkeys(SUNNY, "no_link")
    config = json.loads((tmp_path / "config.json").read_text())
    (tmp_path / "config.json").write_text(json.dumps({**config, "model": "another"}))
    assert b"another runtime or model" in subprocess.run(command, capture_output=True).stderr
