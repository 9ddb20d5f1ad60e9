"""The MicroPython scorer beside a plain float version, and the heap that the whole runtime needs."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from jinja2 import Template

from microcontroller import float_rows
from plants import Plant
from pvedge_gateway.bundle import precompile
from pvedge_hil.micropython_batch import copy_scorer


def measure(plant: Plant) -> dict[str, Any]:
    compiled, estimator = plant.compiled, plant.compiled.model.main
    values = estimator.inputs_from(plant.held_out)[[plant.held_out["pv_power"].argmax()]]
    program = Template((Path(__file__).parent / "templates/timing.py.j2").read_text()).render(
        rows=tuple(float_rows(estimator)),
        constants=tuple(rule.constant for rule in estimator.fuzzy.rules),
        values=values[0].tolist(),
        counts=compiled.to_counts(estimator.input_names, values)[0].tolist(),
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compiled.write(folder)
        copy_scorer(folder)
        precompile(folder)
        (folder / "timing.py").write_text(program)
        command = [sys.executable, "-m", "micropython_unix", "-X", "heapsize=100K", "timing.py"]
        return {
            **json.loads(subprocess.check_output(command, cwd=folder)),
            "scorer_mpy": sum(path.stat().st_size for path in folder.glob("pvedge_runtime/*.mpy")),
            "model_mpy": (folder / "pvedge_model.mpy").stat().st_size,
        }
