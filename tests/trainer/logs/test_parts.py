from dataclasses import replace

import pandas as pd
import pytest

from pvedge_trainer.logs import Log
from pvedge_trainer.preparation.resampling import resampled


@pytest.fixture
def parts(plant):
    parts = pd.DataFrame({"east": plant.pv_power * 0.25, "west": plant.pv_power * 0.75}).round(1)
    parts.iloc[20, 0] = None
    return parts


def has_parts(log, parts):
    pd.testing.assert_frame_equal(log.parts, parts, check_freq=False, check_names=False)
    assert log.frame.pv_power.to_numpy() == pytest.approx(parts.sum(axis=1, skipna=False), nan_ok=True)
    assert not [name for name in log.frame if name.startswith("pv_power.")]


def test_the_columns_of_a_sum(parts, read):
    has_parts(read(parts / 1000, mapping={"pv_power": "east+west:kW"}), parts)
    assert read(parts, mapping={"pv_power": "east:W"}).parts.shape == (144, 0)


def test_the_devices_of_a_sum(parts, read):
    rows = parts.melt(var_name="Inverter", value_name="AC Power (W)", ignore_index=False).dropna()
    has_parts(read(rows), parts)


@pytest.mark.parametrize("with_total", [True, False])
def test_columns_that_are_named_as_parts(parts, read, with_total):
    frame = parts.add_prefix("pv_power.")
    if with_total:
        frame["pv_power"] = parts.sum(axis=1, skipna=False)
    has_parts(read(frame), parts)
    has_parts(Log.from_frame(frame), parts)


def test_parts_follow_the_frame(parts):
    log = Log.from_frame(parts.add_prefix("pv_power."))
    has_parts(replace(log, frame=log.frame[:50]), parts[:50])
    has_parts(resampled(log, 3600), parts.rolling(2).mean().shift(-1)[::2])
    assert resampled(Log.from_frame(parts), 3600).parts.shape == (72, 0)


def test_a_gateways_results_never_stand_in_for_a_channel(plant, read):
    logged = plant.assign(pv_power=None, produced_kwh=1.5, gradual_kwh=0.1, health=0.98, verdict="fine")
    assert "pv_power" not in read("# pvedge log 1\n" + logged.to_csv()).frame
