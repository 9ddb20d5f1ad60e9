"""Each web server's test vector, through `scan` and `probe`."""

import json
import stat

import pytest
from device_vectors import HYBRID, METER
from emulated_servers import TOKEN, HomeAssistant, OpenDtu, WebServer

FRONIUS = "/solar_api/v1/GetPowerFlowRealtimeData.fcgi"


def fronius(inverter, **site):
    return {FRONIUS: {"Body": {"Data": {"Site": site, "Inverters": {"1": inverter}}}}}


DOCUMENTS = [
    ("fronius-solar-api", fronius({"SOC": 62}, P_PV=6176, P_Grid=-1200, P_Akku=-2500), HYBRID),
    (
        "fronius-solar-api",
        fronius({}, P_PV=None, P_Grid=None, P_Akku=None),
        {"pv_power": 0, "battery_power": 0},
    ),
    (
        "evcc",
        {"/api/state": {"pvPower": 6176, "grid": {"power": -1200}, "battery": {"power": -2500, "soc": 62}}},
        HYBRID,
    ),
    (
        "evcc",
        {
            "/api/state": {
                "result": {"pvPower": 6176, "gridPower": -1200, "batteryPower": -2500, "batterySoc": 62}
            }
        },
        HYBRID,
    ),
    ("shelly", {"/rpc/Shelly.GetStatus": {"em:0": {"total_act_power": -1200.0}}}, METER),
    ("shelly", {"/rpc/Shelly.GetStatus": {"switch:0": {"apower": 617.6}}}, {"pv_power": 617.6}),
    ("shelly-gen1", {"/status": {"emeters": [{"power": -400}] * 3, "total_power": -1200}}, METER),
]


@pytest.fixture
def scan_url(pvedge, tmp_path):
    def run(server, *flags, status=0):
        site = tmp_path / "site.toml"
        with server.url() as url:
            result = pvedge("scan", "--url", url, "-o", site, "--json", *flags, status=status)
            if status:
                assert not site.exists()
                return result.stderr
            channels = json.loads(pvedge("probe", "--site", site, "--json").stdout)["channels"]
        assert stat.S_IMODE(site.stat().st_mode) == 0o600
        assert TOKEN not in result.output
        devices = {name: each["profile"] for name, each in json.loads(result.stdout)["devices"].items()}
        return devices, {name: each["value"] for name, each in channels.items()}

    return run


@pytest.mark.parametrize(("profile", "documents", "expected"), DOCUMENTS)
def test_each_server_is_told_from_the_others_and_read(scan_url, profile, documents, expected):
    devices, values = scan_url(WebServer(documents))
    assert (list(devices.values()), values) == ([profile], expected)


def test_opendtus_inverters_keep_their_names_as_far_as_they_can(scan_url):
    devices, values = scan_url(OpenDtu(**{"Süd Dach": 100, "s d dach": 20, '1"\n[x]': 3}))
    assert (list(devices), values) == (["sd_dach", "s_d_dach", "inverter_1_x"], {"pv_power": 123})


def test_a_user_and_a_password_are_sent_and_kept(scan_url, monkeypatch):
    server = OpenDtu(roof=100)
    server.authorization = "Basic YWRtaW46b3BlbiBzZXNhbWU="
    assert "add --username" in scan_url(server, status=1)
    monkeypatch.setenv("PVEDGE_TOKEN", "open sesame")
    assert scan_url(server, "--username", "admin")[1] == {"pv_power": 100}


def test_home_assistants_entities_are_never_guessed(scan_url, monkeypatch):
    server = HomeAssistant(roof=3000, feed_in=1200)
    monkeypatch.setenv("PVEDGE_TOKEN", "expired")
    assert "refused the login" in scan_url(server, status=1)
    monkeypatch.setenv("PVEDGE_TOKEN", TOKEN)
    assert "sensor.feed_in_power, sensor.roof_power" in scan_url(server, status=1)
    assert "Did you mean sensor.roof_power?" in scan_url(
        server, "--entity", "pv_power=sensor.rof_power", status=1
    )
    assert "no sensor.roof_power in %" in scan_url(
        server, "--entity", "battery_soc=sensor.roof_power", status=1
    )
    flags = ["--entity", "pv_power=sensor.roof_power", "--entity", "grid_power=-sensor.feed_in_power"]
    assert scan_url(server, *flags)[1] == {"pv_power": 3000, "grid_power": -1200, "load_power": 1800}


def test_an_unknown_server_is_said_to_be(scan_url):
    assert "answers, but not as OpenDTU" in scan_url(
        WebServer({"/status": [1], "/api/state": "ok"}), status=1
    )
