import pytest

from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.logs import Log


@pytest.fixture(scope="session")
def log():
    return Log.from_frame(simulate_plant(days=32).resample("30min").mean(), "plant.csv")
