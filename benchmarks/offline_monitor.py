"""CPU time of the commands `monitor` and `train` on a simulated year of 5-minute rows."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from pvedge_hil.demo.simulated_plant import simulate_plant

_ROUNDS = 3


def measure() -> dict[str, float]:
    """The least of interleaved rounds, each with starting Python and reading the file."""
    with tempfile.TemporaryDirectory() as folder:
        log, model = Path(folder, "year.csv"), Path(folder, "model.json")
        simulate_plant(days=365).to_csv(log)
        commands = {"train": [log, "-o", model], "monitor": [model, log]}
        rounds = [{name: _cpu_s(name, *commands[name]) for name in commands} for _ in range(_ROUNDS)]
    return {name: min(each[name] for each in rounds) for name in commands}


def _cpu_s(*arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "pvedge", *map(str, arguments)], capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    print(measure())
