"""The MicroPython scorer beside a plain float version."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from jinja2 import Template

from microcontroller import float_line, float_rows
from plants import ESTIMATORS, Plant
from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.scoring.in_micropython import copy_scorer
from pvedge_codegen.toolchains import micropython
from pvedge_gateway.bundle.folder import precompile

_MPY_VERSION = 0x3FF  # the bits of sys.implementation._mpy below the architecture


def measure(plant: Plant) -> dict[str, Any]:
    compiled, estimator = plant.compiled, plant.compiled.model.main
    noon = plant.held_out.iloc[[plant.held_out["pv_power"].argmax()]]
    program = Template((Path(__file__).parent / "templates/timing.py.j2").read_text()).render(
        rows=tuple(float_rows(estimator)),
        constants=tuple(rule.constant for rule in estimator.fuzzy.rules),
        **float_line(compiled.model.estimators["available"]),
        values={name: compiled.model.estimators[name].inputs_from(noon)[0].tolist() for name in ESTIMATORS},
        counts={name: compiled.input_counts(name, noon)[0].astype(int).tolist() for name in ESTIMATORS},
    )
    mpy = int(
        subprocess.check_output([*micropython.command(), "-c", "import sys; print(sys.implementation._mpy)"])
    )
    viper = {
        name: micropython.viper_scorer(mpy & _MPY_VERSION | number << 10)
        for number, name in micropython.ARCHITECTURES.items()
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_compiled(compiled, folder)
        copy_scorer(folder)
        precompile(folder)
        (folder / "pvedge_viper.mpy").write_bytes(micropython.viper_scorer(mpy))
        (folder / "timing.py").write_text(program)
        command = [*micropython.command(100), "timing.py"]
        return {
            **json.loads(subprocess.check_output(command, cwd=folder)),
            "viper_mpy": {name: len(content) for name, content in viper.items()},
            "scorer_mpy": sum(path.stat().st_size for path in folder.glob("pvedge_runtime/*.mpy")),
            "model_mpy": (folder / "pvedge_model.mpy").stat().st_size,
        }
