import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from models import model_of, random_model
from skl2onnx import to_onnx
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from pvedge_codegen.emit.files import generated_files
from pvedge_codegen.emit.float_error import float_error
from pvedge_codegen.emit.onnx_file import onnx_model
from pvedge_codegen.emit.tflite_file import tflite_model
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_runtime.platforms.host_scorers import onnx_runner, tflite_runner
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import Gaussian, Rule
from pvedge_trainer.model import Channel
from pvedge_trainer.model.onnx_system import OPSET, OnnxSystem

ROOT = Path(__file__).parents[2]
NUMPY_1_PYTHON = ROOT / ".venv-tflite/bin/python"

IN_OTHER_RUNTIMES = """
import json, sys
import numpy as np
from tflite_micro.python.tflite_micro import runtime
from pvedge_runtime.platforms.host_scorers import tflite_runner

results = []
for path, rows in json.load(sys.stdin):
    content = open(path, "rb").read()
    micro, one_by_one = runtime.Interpreter.from_bytes(content), []
    for row in rows:
        micro.set_input(np.float32([row]), 0)
        micro.invoke()
        one_by_one.append(float(micro.get_output(0)[0, 0]))
    results.append([tflite_runner(content)(rows).tolist(), one_by_one])
assert "tflite_runtime" in sys.modules
json.dump(results, sys.stdout)
"""


def float32_rows(estimator, rows=2000):
    """Within and beyond the limits, with two rows that are absurdly far."""
    low, high = np.array([channel.limits for channel in estimator.inputs]).T
    inputs = np.random.default_rng(1).uniform(
        1.2 * low - 0.2 * high, 1.2 * high - 0.2 * low, (rows, len(low))
    )
    inputs[0], inputs[1] = 1e30, -1e30
    return inputs.astype(np.float32).astype(float)


@pytest.mark.parametrize(
    ("emit", "runner", "share"), [(onnx_model, onnx_runner, 2e-5), (tflite_model, tflite_runner, 2e-4)]
)
def test_agrees_with_the_float_reference(population, emit, runner, share):
    for compiled, _ in population:
        estimator = compiled.model.main
        inputs = float32_rows(estimator)
        estimates = runner(emit(estimator, "delivered", compiled.model_hash))(inputs)
        assert abs(estimates - estimator.estimate(inputs).values).max() <= share * compiled.model.rated_power


def test_tflite_keeps_the_difference_of_two_large_costs():
    """As in a trained model: two narrow rules near darkness, which hand over far out in their tails."""
    rules = [
        Rule(
            memberships=[Gaussian(centre=at, width=20), Gaussian(centre=50 + shift, width=20)],
            slopes=[0, 0],
            constant=power,
        )
        for at, shift, power in ((0, 0, 0), (0.1, -10, 1e5))
    ]
    inputs = [Channel.spanning("irradiance", 0, 1000), Channel.spanning("module_temp", 0, 100)]
    part = compile_model(model_of(inputs, rules, 1e5)).estimators["delivered"]
    assert float_error(part, "tflite", tflite_model(part.estimator, "delivered", "")) < 0.5


def test_without_litert_numpy_takes_the_same_steps(population, monkeypatch):
    for module in ("ai_edge_litert.interpreter", "tflite_runtime.interpreter"):
        monkeypatch.setitem(sys.modules, module, None)
    for compiled, _ in population[:5]:
        part = compiled.estimators["delivered"]
        assert 0 < float_error(part, "tflite", b"") < part.tolerance


def test_onnx_is_valid_and_names_its_channels(population):
    compiled = population[4][0]
    model = onnx.load_from_string(onnx_model(compiled.model.main, "delivered", compiled.model_hash))
    onnx.checker.check_model(model, full_check=True)
    properties = {entry.key: entry.value for entry in model.metadata_props}
    assert properties["model_hash"] == compiled.model_hash
    assert json.loads(properties["channels"])["target"]["unit"] == "W"


@pytest.mark.skipif(not NUMPY_1_PYTHON.exists(), reason="needs `make .venv-tflite`")
def test_tflite_runtime_with_numpy_1_and_tflite_micro(population, tmp_path):
    models = [compiled.model for compiled, _ in population[:10]]
    jobs = []
    for number, model in enumerate(models):
        path = tmp_path / f"{number}.tflite"
        path.write_bytes(tflite_model(model.main, "delivered", ""))
        jobs.append((str(path), float32_rows(model.main, 100).tolist()))
    command = [NUMPY_1_PYTHON, "-c", IN_OTHER_RUNTIMES]
    output = subprocess.check_output(command, input=json.dumps(jobs), text=True, cwd=ROOT / "firmware")
    for model, (_, rows), both in zip(models, jobs, json.loads(output), strict=True):
        assert (
            abs(np.array(both) - model.main.estimate(np.array(rows)).values).max() <= 2e-4 * model.rated_power
        )


@pytest.mark.parametrize("regressor", [LinearRegression(), DecisionTreeRegressor(random_state=0)])
def test_another_family_is_clamped_like_an_anfis_and_has_no_other_form(regressor):
    model = random_model(0)
    inputs = float32_rows(model.main)
    regressor.fit(inputs[2:], 3 * model.main.estimate(inputs[2:]).values)
    graph = to_onnx(regressor, inputs[:1].astype(np.float32), target_opset=OPSET).SerializeToString()
    estimator = model.main.model_copy(update={"system": OnnxSystem.of(graph, "test", 5, 6)})
    compiled = compile_model(model.model_copy(update={"estimators": {"delivered": estimator}}))
    files = generated_files(compiled)

    assert set(files) == {"pvedge_model.py", "delivered.onnx"}
    limited = np.clip(inputs, *np.array([channel.limits for channel in estimator.inputs]).T)
    expected = np.clip(regressor.predict(limited), *estimator.target.limits)
    assert onnx_runner(files["delivered.onnx"])(inputs) == pytest.approx(
        expected, abs=2e-5 * model.rated_power
    )
    with pytest.raises(PvedgeError, match="--scorer onnx"):
        compiled.check_scorer("c")
