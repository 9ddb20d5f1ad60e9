"""Site files and energy totals of releases keep their meaning. Never edit the samples."""

from pathlib import Path
from types import SimpleNamespace

from emulated_plant import Units, sungrow_sg50cx
from gateway_rig import Rig, VirtualBoard, make_site, model_module
from sunspec_maps import chain, common, inputs, model

from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.site import load_site
from pvedge_runtime.outputs.mqtt.flows import Flows

HERE = Path(__file__).parent


def without_model():
    return SimpleNamespace(**{**vars(model_module()), "ESTIMATORS": {}, "MAIN": None})


def test_a_scanned_site_of_the_second_release_reads_its_plant_as_before():
    dc = inputs(("", 4000), ("", 2000), ("", 2500), ("", 0))
    meters = common(serial="P7"), model(203, W=3490), common(serial="G9"), model(203, W=-1200)
    plant = Units(
        {1: chain(common(), model(103, W=3500), dc, model(124, ChaState=62), *meters), 2: sungrow_sg50cx(900)}
    )
    values, _ = Rig(load_site(HERE / "v2/scanned-site.toml"), plant, without_model()).poll()
    names = ("pv_power", "grid_power", "battery_power", "battery_soc", "load_power")
    assert [values[name] for name in names] == [6900, -1200, -2500, 62, 3200]


def test_a_site_with_a_stick_a_web_server_and_a_broker_opens():
    config = device_config(load_site(HERE / "v3/sources-site.toml"), without_model(), "linux", "python")
    stick, web, broker = config["buses"]
    assert (stick["stick"], stick["tcp_port"], web["token"], broker["tcp_port"]) == (
        "solarman",
        8899,
        "a-token",
        1883,
    )
    assert web["devices"][0]["points"]["pv_power"]["key"] == "/api/states/sensor.garage_power"


def test_the_grids_totals_go_on():
    board = VirtualBoard()
    board.state_directory = str(HERE / "v3/outputs")
    config = device_config(make_site(), model_module(), "linux", "python")
    assert Flows(SimpleNamespace(board=board, config=config)).json_pairs() == [
        '"grid_import_total_kwh": 1.200',
        '"grid_export_total_kwh": 0.600',
    ]
