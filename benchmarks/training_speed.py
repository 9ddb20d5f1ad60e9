"""CPU time and validation error of our default fit beside 200 epochs of anfis-toolbox.

Both fit two Gaussian rules to the same 17,000 rows of the simulated plant, on one thread, and are
scored on the days that follow. Run: python benchmarks/training_speed.py
"""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from anfis_toolbox import ANFISRegressor
from sklearn.metrics import root_mean_squared_error
from sklearn.preprocessing import MinMaxScaler
from threadpoolctl import threadpool_limits

from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.channels import TARGET, WEATHER
from pvedge_trainer.fitting.training import fit_estimator

INPUTS = (*WEATHER, "grid_power", "load_power")
ROWS = 17_000
PEER_EPOCHS = 200
OUR_RUNS = 10  # One fit is too short to time alone, so the mean is taken.
LEAST_SPEED_UP = 80


def measure() -> dict[str, Any]:
    plant = simulate_plant()
    days = plant.index.normalize().to_numpy()
    later = days > days[ROWS - 1]
    # The peer does not scale its data, and its step length suits the range 0 to 1.
    inputs = MinMaxScaler().fit(plant[list(INPUTS)][:ROWS]).transform(plant[list(INPUTS)])
    peak = plant[TARGET][:ROWS].max()
    target = plant[TARGET].to_numpy() / peak

    def timed(fit: Callable[[], Any]) -> tuple[Any, float]:
        with threadpool_limits(limits=1):
            began = time.process_time()
            return fit(), time.process_time() - began

    def figures(estimates_w: np.ndarray, seconds: float) -> dict[str, float]:
        return {"cpu_s": seconds, "rmse_w": float(root_mean_squared_error(plant[TARGET][later], estimates_w))}

    two_rules = [(0,) * len(INPUTS), (1,) * len(INPUTS)]
    regressor = ANFISRegressor(n_mfs=2, rules=two_rules, epochs=PEER_EPOCHS, random_state=0)
    _, seconds = timed(lambda: regressor.fit(inputs[:ROWS], target[:ROWS]))
    peer = figures(peak * regressor.predict(inputs[later]), seconds)
    estimators, times = zip(
        *(timed(lambda: fit_estimator(plant[:ROWS], INPUTS, TARGET)) for _ in range(OUR_RUNS)), strict=True
    )
    estimator, seconds = estimators[0], float(np.mean(times))
    ours = figures(estimator.estimate(estimator.inputs_from(plant[later])).values, seconds)
    speed_up = peer["cpu_s"] / ours["cpu_s"]
    return {
        "data": "simulated",
        "rows": ROWS,
        "validation_rows": int(later.sum()),
        "pvedge": ours,
        "anfis_toolbox": {**peer, "epochs": PEER_EPOCHS},
        "speed_up": speed_up,
        "met": ours["rmse_w"] <= peer["rmse_w"] and speed_up >= LEAST_SPEED_UP,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
