"""Counts the simulated lives in which the monitor has not recovered three sunny weeks after its upsets.

PYTHONPATH=tests python benchmarks/upsets.py [LIVES] [--first-seed SEED]
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from upset_lives import what_stays_wrong


def fault_of(seed: int) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        return what_stays_wrong(seed, Path(folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("lives", type=int, nargs="?", default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.lives)
    with ProcessPoolExecutor() as pool:
        faults = {seed: fault for seed, fault in zip(seeds, pool.map(fault_of, seeds), strict=True) if fault}
    for seed, fault in faults.items():
        print(f"Seed {seed}: {fault}")
    print(f"{len(seeds) - len(faults)} of {len(seeds)} lives were put right.")


if __name__ == "__main__":
    main()
