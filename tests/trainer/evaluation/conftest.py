import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.evaluation.contender import Contender, Fitted
from pvedge_trainer.evaluation.study import evaluate
from pvedge_trainer.fitting.training import TrainSettings
from pvedge_trainer.logs import Log


@pytest.fixture(scope="session")
def plant():
    """Makes the log of a 10 kW zero-export plant, small enough for every baseline to fit quickly."""

    def make(days=20, interval="2h"):
        random = np.random.default_rng(0)
        times = pd.date_range(
            "2024-03-04", pd.Timestamp("2024-03-04") + pd.Timedelta(days=days), freq=interval
        )
        times = times[:-1].rename("timestamp")
        sun = np.sin(np.pi * (times.hour.to_numpy() + times.minute.to_numpy() / 60 - 6) / 12).clip(0)
        irradiance = 1000 * sun * np.repeat(random.uniform(0.3, 1, days), len(times) // days)
        load = random.uniform(3000, 9000, len(times))
        pv = np.minimum(10 * irradiance, load)
        columns = {
            "irradiance": irradiance,
            "module_temp": 20 + irradiance / 40 + random.normal(0, 2, len(times)),
            "grid_power": load - pv + random.normal(0, 30, len(times)),
            "load_power": load,
            "pv_power": pv,
        }
        return pd.DataFrame(columns, times).round(1)

    return make


@pytest.fixture(scope="session")
def with_errors(plant):
    """Evaluates made-up contenders, each off by a given error: one value, or one for each day."""

    def run(days=40, **errors):
        frame = plant(days)
        inputs = [name for name in frame if name != "pv_power"]

        def contender(name, error):
            estimates = frame.pv_power + np.repeat(np.resize(error, days), len(frame) // days)
            fitted = Fitted(lambda rows: estimates[rows.index].to_numpy(), size=1)
            return Contender(name, name, "Made up.", inputs, lambda rows: fitted)

        contenders = [contender(*item) for item in errors.items()]
        settings = TrainSettings(init="grid")  # which has no radius to sweep
        return evaluate(Log.from_frame(frame, "plant.csv"), settings, lambda inputs: (contenders, {}))

    return run
