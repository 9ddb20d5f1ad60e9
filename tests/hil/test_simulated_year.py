"""Two days of benchmarks/simulated_year.py, with each of its troubles in them."""

import importlib.util
from pathlib import Path
from typing import get_args

import pytest

from pvedge_hil.emulation.faults import Kind
from pvedge_hil.replay.devices import DEFAULT_DEVICES, DEVICES

spec = importlib.util.spec_from_file_location(
    "year", Path(__file__).parents[2] / "benchmarks/simulated_year.py"
)
year = importlib.util.module_from_spec(spec)
spec.loader.exec_module(year)


@pytest.fixture(scope="module")
def compiled():
    return year.trained_model()


@pytest.mark.long
@pytest.mark.parametrize("name", DEFAULT_DEVICES)
def test_no_value_is_wrong_every_gap_is_explained_and_the_days_add_up(compiled, name):
    if DEVICES[name].lacks() or not year.find_mosquitto():
        pytest.skip(DEVICES[name].lacks() or "needs mosquitto")
    figures = year.measure(compiled, year.simulated_log(2, seed=0), name)
    assert (figures["first_wrong"], figures["unexplained_gaps"]) == ([], [])
    assert max(each["worst_day_error"] for each in figures["energy_against_means"].values()) <= 0.01
    assert set(figures["troubles"]) == {*get_args(Kind), "PowerCut", "ClockError"}
    assert (figures["days"], figures["starts"], figures["utc_offsets"]) == (2, 3, ["+01:00", "+02:00"])
    assert figures["rows_with_gaps"] > 10
    assert figures["scored"] > figures["rows"] / 2
