"""CPU time and memory of `pvedge fleet` on simulated fleets, and its false alarms on a northern one.

python benchmarks/fleet.py year [PYTHON]   PYTHON is an interpreter that has solar-data-tools
python benchmarks/fleet.py growth
python benchmarks/fleet.py north
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from pvedge import api
from pvedge_gateway.monitoring.findings import FAULTS
from pvedge_hil.demo.simulated_fleet import simulate_fleet, write_fleet

_YEAR_PLANTS = 100
_PEER_PLANTS = 3
_FEW_PLANTS, _MANY_PLANTS, _GROWTH_DAYS = 100, 1000, 60
_NORTH_PLANTS, _NORTH_DAYS, _NORTH_SEEDS = 20, 365, (101, 102, 103)
_PEER = """
import sys, time, pandas, solardatatools
frames = [pandas.read_csv(path, index_col=0, parse_dates=True) for path in sys.argv[1:]]
solardatatools.DataHandler(frames[0]).run_pipeline(power_col="pv_power", verbose=False)  # warms it up
began = time.process_time()
for frame in frames:
    solardatatools.DataHandler(frame).run_pipeline(power_col="pv_power", verbose=False)
print((time.process_time() - began) / len(frames))
"""
# A process inherits its parent's peak of memory, so a small one must start the command.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def year(folder: Path, peer_python: str | None = None) -> None:
    """A first run over a year of 15-minute rows, and then a run with one more day."""
    logs, state = folder / "logs", folder / "state"
    logs.mkdir()
    roofs = list(simulate_fleet(_YEAR_PLANTS, 366))
    cpu_s = []
    for rows in (slice(-96), slice(None)):
        for roof in roofs:
            roof.power.iloc[rows].to_csv(logs / f"{roof.name}.csv")
        cpu_s.append(_run(logs, "--state", state)[0])
    first, night = cpu_s
    print(f"First run {first:.1f} s, a night {night:.1f} s: {night / first:.2f}")
    if peer_python:
        command = [peer_python, "-c", _PEER, *sorted(logs.iterdir())[:_PEER_PLANTS]]
        ours, theirs = first / _YEAR_PLANTS, float(subprocess.check_output(command).split()[-1])
        print(f"A plant-year {ours:.2f} s, with solar-data-tools {theirs:.2f} s: {ours / theirs:.2f}")


def growth(folder: Path) -> None:
    """With no positions, so that any plant may be any other's neighbour."""
    for plants in (_FEW_PLANTS, _MANY_PLANTS):
        write_fleet(folder / str(plants), plants, _GROWTH_DAYS)
        (folder / str(plants) / "plants.csv").unlink()
    cpu_s = []
    # The small fleet runs before and after the large one, because a shared machine's speed drifts.
    for plants in (_FEW_PLANTS, _MANY_PLANTS, _FEW_PLANTS):
        seconds, megabytes = _run(folder / str(plants), "--report", folder / "report.html")
        cpu_s.append(seconds)
        print(f"{plants} plants: {seconds:.1f} s, {megabytes:.0f} MB")
    before, many, after = cpu_s
    print(f"The time grows {2 * many / (before + after):.1f} times")


def north(folder: Path) -> None:
    """No plant has a fault, so each loss is a false alarm."""
    for seed in _NORTH_SEEDS:
        listed = ["plant,latitude,longitude"]
        for roof in simulate_fleet(_NORTH_PLANTS, _NORTH_DAYS, seed):
            roof.power.to_csv(folder / f"{roof.name}.csv")
            listed.append(f"{roof.name},{roof.latitude},{roof.longitude}")
        (folder / "plants.csv").write_text("\n".join(listed))
        alarms = api.fleet(folder, jobs=1).events["kind"].isin(FAULTS).sum()
        print(f"Seed {seed}: {30 * alarms / _NORTH_PLANTS / _NORTH_DAYS:.3f} false alarms in 30 days")


def _run(*arguments: object) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of the command in one process, with starting Python."""
    command = [sys.executable, "-m", "pvedge", "fleet", "--jobs=1", *map(str, arguments)]
    cpu_s, megabytes = map(float, subprocess.check_output([sys.executable, "-c", _METER, *command]).split())
    return cpu_s, megabytes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"year": year, "growth": growth, "north": north}[sys.argv[1]](Path(scratch), *sys.argv[2:])
