import pytest

from pvedge import api
from pvedge_hil.demo.simulated_plant import simulate_plant


@pytest.fixture(scope="package")
def frame():
    return simulate_plant(days=24).resample("30min").mean().round(1)


@pytest.fixture(scope="package")
def model(frame):
    return api.train(frame, api.TrainSettings(budget=8))
