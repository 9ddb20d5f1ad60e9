"""What learning adds on an emulated RV32IMC core, and a day of it beside the same in float C."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Template
from learning_rows import DRIVER, adapting, reference, rows_of_log

from microcontroller import CPU, float_anfis
from plants import Plant
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import cross
from pvedge_hil.emulation.cpu_core import Core
from pvedge_hil.emulation.cpu_scorers import build_function, build_program
from pvedge_runtime.learner import DAY_S, STATE_BYTES


def measure(plant: Plant) -> dict[str, Any]:
    """The second held-out day is counted, since it begins by fitting what the first one taught."""
    compiled = compile_model(adapting(plant.compiled.model))
    estimator, interval_s = compiled.model.main, compiled.model.interval_s
    a_day = DAY_S // interval_s
    frame = plant.held_out[: 2 * a_day]
    rows = rows_of_log(compiled, frame).astype("<i4")
    floats = rows.copy()
    floats[:, 2:] = frame[["pv_power", *estimator.input_names]].to_numpy("<f4").view("<i4")
    source = Template((Path(__file__).parent / "templates/float_learner.c.j2").read_text()).render(
        scorer=float_anfis(estimator), ceiling=estimator.target.limits[1], row_hours=interval_s / 3600
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_compiled(compiled, folder)
        alone = cross.footprint(build_program(CPU, folder, "delivered", len(estimator.inputs))).flash
        ours = build_function(
            CPU, folder, "delivered", "drive", rows.shape[1], [f"-I{folder}/c", str(DRIVER)]
        )
        (folder / "float.c").write_text(source)
        rival = cross.link_image(CPU, [str(folder / "float.c")], "drive", folder / "float.elf")

        expected = reference(compiled, rows.astype(np.int64))[:, 0]
        np.testing.assert_array_equal(_outputs(ours, rows, "<i4"), expected)
        watts, tolerance = (
            compiled.from_counts("pv_power", expected),
            compiled.estimators["delivered"].tolerance,
        )
        np.testing.assert_allclose(_outputs(rival, floats, "<f4"), watts, atol=tolerance)
        costs = {
            kind: np.array(Core(CPU, image).costs([row.tobytes() for row in its_rows])[a_day:])
            for kind, image, its_rows in (("integer", ours, rows), ("float", rival, floats))
        }
        return {
            "rows": a_day,
            "added_flash": cross.footprint(ours).flash - alone,
            "state": STATE_BYTES,
            "stack": int(costs["integer"][:, 1].max()),
            "longest_row": int(costs["integer"][:, 0].max()),
            **{kind: int(each[:, 0].sum()) for kind, each in costs.items()},
        }


def _outputs(image: Path, rows: np.ndarray, kind: str) -> np.ndarray:
    core = Core(CPU, image)
    return np.frombuffer(b"".join(core.call(row.tobytes())[1] for row in rows), kind)
