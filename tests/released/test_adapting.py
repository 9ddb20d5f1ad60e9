"""Version 3 of model.json and version 1 of adapt.state, from the simulated plant. Never edit a sample."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from gateway_rig import VirtualBoard, make_site

from pvedge import api
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import model_names
from pvedge_runtime.gateway import Gateway
from pvedge_runtime.record import INTERVAL, Record

FOLDER = Path(__file__).parent / "v3/adapting"


def stored_days():
    """Four days, with the estimates of a gateway that met them all. Its state is from the third day's end."""
    return pd.read_csv(FOLDER / "days.csv", index_col="timestamp", parse_dates=True)


def gateway_estimates(rows, state_folder):
    model, board = model_names(compile_model(api.load_model(FOLDER / "model.json"))), VirtualBoard()
    board.state_directory = str(state_folder)
    config = device_config(make_site(), model, "linux", "python")
    gateway = Gateway({**config, "buses": [], "outputs": {}}, model, board)
    for time, row in rows.iterrows():
        record = Record(INTERVAL, int(time.timestamp()) - config["plant"]["utc_offset_s"])
        record.values.update({name: round(value * 10 ** model.DECIMALS[name]) for name, value in row.items()})
        gateway.publish(record)
        yield record.values["estimate"] / 10 ** model.DECIMALS["pv_power"]


def test_the_model_learns_as_it_did():
    days = stored_days()
    table = api.predict(api.load_model(FOLDER / "model.json"), days.drop(columns="estimate"), "python")
    assert table["estimate"].tolist() == pytest.approx(days["estimate"].tolist())


def test_a_gateway_goes_on_from_the_state(tmp_path):
    last_day = stored_days()[-24:]
    rows, due = last_day.drop(columns="estimate"), pytest.approx(last_day["estimate"].tolist())
    (tmp_path / "afresh").mkdir()
    assert list(gateway_estimates(rows, tmp_path / "afresh")) != due
    shutil.copy(FOLDER / "adapt.state", tmp_path)
    assert list(gateway_estimates(rows, tmp_path)) == due
