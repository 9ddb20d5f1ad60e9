"""Files as each version wrote them, from the simulated plant. Never edit a sample: add a folder."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from gateway_rig import VirtualBoard, make_site

from pvedge import api
from pvedge_codegen.compiler import compile_model  # as the first release had it
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import model_names
from pvedge_gateway.site import load_site
from pvedge_runtime.gateway import Gateway
from pvedge_runtime.record import INTERVAL, Record

pytestmark = pytest.mark.parametrize(
    "folder",
    sorted(path.parent for path in Path(__file__).parent.glob("v*/model.json")),
    ids=lambda path: path.name,
)


def test_the_model_gives_the_same_estimates_for_the_gateways_log(folder):
    table = api.predict(api.load_model(folder / "model.json"), api.read_log([folder / "log"]))
    stored = pd.read_csv(folder / "predictions.csv", index_col="timestamp", parse_dates=True)
    assert stored[["estimate", "available"]].count().min() > 10
    pd.testing.assert_frame_equal(table[stored.columns], stored, check_dtype=False, rtol=1e-6)


def test_the_site_file_opens(folder):
    assert "pv_power" in load_site(folder / "site.toml").channels


def test_the_monitors_open_outage_is_still_open(folder, tmp_path):
    shutil.copy(folder / "monitor.state", tmp_path)
    model, board = model_names(compile_model(api.load_model(folder / "model.json"))), VirtualBoard()
    board.state_directory = str(tmp_path)
    config = device_config(make_site(), model, "linux", "python")
    record = Record(INTERVAL, int(pd.Timestamp("2025-05-09 12:20").timestamp()))
    Gateway({**config, "buses": [], "outputs": {}}, model, board).publish(record)
    assert (record.values["alarms"], record.events) == (1, [])
    assert record.values["lost_kwh"] > 0
