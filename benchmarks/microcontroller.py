"""Size, instructions and error on an emulated RV32IMC core: our scorer beside float C, emlearn and m2cgen."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import m2cgen
import numpy as np
from jinja2 import Template
from longest_paths import every_path
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler

from plants import ESTIMATORS, Plant
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.toolchains import cross
from pvedge_hil.emulation.cpu_core import Core
from pvedge_hil.emulation.cpu_scorers import build_program
from pvedge_trainer.model import Estimator
from pvedge_trainer.schema import Floats

with np.errstate():  # importing it makes numpy raise on every underflow
    import emlearn

CPU = "rv32imc"
_SAME_IN_FLOAT = "The same in single-precision C"
_COUNTED_ROWS = 100  # counting is slow; every held-out row is scored for the RMSE
# emlearn includes these, but calls only the maths, which zig's compiler runtime supplies.
_LIBC = {
    "math.h": "float expf(float), logf(float), fabsf(float);\n"
    "#define tanhf(x) (1 - 2 / (expf(2 * (x)) + 1))\n"  # never called: the network uses ReLU
    '#define NAN __builtin_nanf("")\n#define INFINITY __builtin_inff()',
    "stdio.h": "",
    "stdlib.h": "",
    "string.h": "",
}


def measure(plant: Plant) -> dict[str, list[dict[str, Any]]]:
    """By estimator: our scorer, the same model in float C, then any rivals."""
    compiled = plant.compiled
    delivered, available = (compiled.model.estimators[name] for name in ESTIMATORS)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # emlearn builds in ./tmp
        rivals = {
            "delivered": [(_SAME_IN_FLOAT, float_anfis(delivered)), *_rivals(delivered, plant)],
            "available": [(_SAME_IN_FLOAT, _float_line(available))],
        }
        write_compiled(compiled, folder)
        return {name: list(_compare(plant, name, rivals[name], Path(folder))) for name in ESTIMATORS}


def _compare(
    plant: Plant, name: str, rivals: list[tuple[str, str]], folder: Path
) -> Iterator[dict[str, Any]]:
    compiled, estimator = plant.compiled, plant.compiled.model.estimators[name]
    inputs, target = estimator.inputs_from(plant.held_out), plant.held_out["pv_power"].to_numpy()
    image = build_program(CPU, folder, name, len(estimator.inputs))
    counts = compiled.to_counts(estimator.input_names, inputs)
    figures, outputs = _run(image, counts.astype("<i4"), every_path(compiled, name).astype("<i4"))
    ours = compiled.from_counts("pv_power", outputs)
    yield {"name": f"pvedge, `{name}`", "rmse": root_mean_squared_error(target, ours), **figures}
    for label, source in rivals:
        figures, outputs = _run(_build(source, folder), inputs.astype("<f4"))
        if label == _SAME_IN_FLOAT:
            np.testing.assert_allclose(outputs, ours, atol=compiled.estimators[name].tolerance)
        yield {"name": label, "rmse": root_mean_squared_error(target, outputs), **figures}


def _run(
    image: Path, rows: np.ndarray, paths: Iterable[np.ndarray] = ()
) -> tuple[dict[str, Any], np.ndarray]:
    core = Core(CPU, image)
    outputs = np.frombuffer(b"".join(core.call(row.tobytes())[1] for row in rows), rows.dtype)
    sample = rows[np.random.default_rng(0).choice(len(rows), _COUNTED_ROWS, replace=False)]
    costs = np.array(Core(CPU, image).costs([row.tobytes() for row in (*sample, *paths)]))
    return {
        **cross.footprint(image)._asdict(),
        "mean_instructions": float(costs[:_COUNTED_ROWS, 0].mean()),
        "worst_instructions": int(costs[:, 0].max()),
        "stack": int(costs[:, 1].max()),
    }, outputs


def _build(source: str, folder: Path) -> Path:
    for name, text in {**_LIBC, "rival.c": source}.items():
        (folder / name).write_text(text + "\n")
    arguments = ["-w", f"-I{folder}", f"-I{emlearn.includedir}", str(folder / "rival.c")]
    return cross.link_image(CPU, arguments, "score", folder / "rival.elf")


def _rivals(estimator: Estimator, plant: Plant) -> Iterator[tuple[str, str]]:
    """Each is C that defines `void score(const float *inputs, float *estimate)`."""
    inputs, target = estimator.inputs_from(plant.earlier), plant.earlier["pv_power"].to_numpy()
    n = inputs.shape[1]
    linear = m2cgen.export_to_c(LinearRegression().fit(inputs, target), function_name="linear")
    widen = f"double x[{n}]; for (int i = 0; i < {n}; i++) x[i] = in[i];"
    yield "m2cgen, least squares (double)", _entry(linear, f"{widen} *out = linear(x);")

    network = emlearn.convert(_network(inputs, target), method="loadable", return_type="regressor")
    yield "emlearn, 16-8 network", _entry(network.save(name="net"), f"*out = net_regress1(in, {n});")

    trees = RandomForestRegressor(10, max_depth=8, min_samples_leaf=5, random_state=0).fit(inputs, target)
    forest = emlearn.convert(trees, method="inline", dtype="float")
    yield (
        "emlearn, 10 trees of depth 8",
        _entry(forest.save(name="forest"), f"*out = forest_predict(in, {n});"),
    )


def _entry(model: str, body: str) -> str:
    return f"{model}\nvoid score(const float *in, float *out) {{ {body} }}"


def _network(inputs: Floats, target: Floats) -> MLPRegressor:
    """Fitted to standardised data, with the scaling then folded into its weights so that it costs nothing."""
    scaler = StandardScaler().fit(inputs)
    network = MLPRegressor(hidden_layer_sizes=(16, 8), solver="lbfgs", max_iter=600, tol=1e-7, random_state=0)
    network.fit(scaler.transform(inputs), (target - target.mean()) / target.std())
    network.coefs_[0] /= scaler.scale_[:, None]
    network.intercepts_[0] -= scaler.mean_ @ network.coefs_[0]
    network.coefs_[-1] *= target.std()
    network.intercepts_[-1] = network.intercepts_[-1] * target.std() + target.mean()
    return network


def float_rows(estimator: Estimator) -> list[tuple[float, ...]]:
    """For each input of a two-rule Gaussian model: its limits, and both rules' centres, gains and slopes."""
    first, second = (rule.model_dump() for rule in estimator.fuzzy.rules)
    return [
        (*channel.limits, a["centre"], b["centre"], 0.5**0.5 / a["width"], 0.5**0.5 / b["width"], p, q)
        for channel, a, b, p, q in zip(
            estimator.inputs,
            first["memberships"],
            second["memberships"],
            first["slopes"],
            second["slopes"],
            strict=True,
        )
    ]


def float_anfis(estimator: Estimator) -> str:
    template = Template((Path(__file__).parent / "templates/float_anfis.c.j2").read_text())
    constants = tuple(rule.constant for rule in estimator.fuzzy.rules)
    return template.render(rows=float_rows(estimator), constants=constants, limits=estimator.target.limits)


def float_line(estimator: Estimator) -> dict[str, Any]:
    """`available` at its cheapest in floats: a start, power and rise for each piece, and one coefficient."""
    rules = estimator.fuzzy.rules
    knots = np.array([0, *(rule.model_dump()["memberships"][0]["corners"][1] for rule in rules[1:])])
    powers = np.array([0, *(rule.constant for rule in rules[1:])])
    rises = np.diff(powers) / np.diff(knots)
    return {
        "pieces": tuple(zip(knots.tolist(), powers.tolist(), rises.tolist(), strict=False)),
        "coefficient": rules[-1].slopes[1] / rules[-1].constant,
        "brightest": estimator.inputs[0].limits[1],
        "temperatures": estimator.inputs[1].limits,
        "top": estimator.target.limits[1],
    }


def _float_line(estimator: Estimator) -> str:
    return Template((Path(__file__).parent / "templates/float_line.c.j2").read_text()).render(
        float_line(estimator)
    )
