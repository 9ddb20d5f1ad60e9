"""Time and peak memory of reading a log and training on it, as the log grows.

    python benchmarks/log_scale.py [ROWS...]

The log is the simulated plant at one minute, repeated.
Each size runs in a process of its own, so that its peak is its own.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_trainer.fitting.training import train
from pvedge_trainer.logs import Log, read_log


def write_log(path: Path, rows: int) -> None:
    plant = Log.from_frame(simulate_plant(), "simulated")
    minutes = plant.frame.resample("1min").interpolate()
    times = pd.date_range("2000-01-01", periods=rows, freq="1min", name="timestamp")
    minutes.iloc[np.arange(rows) % (1440 * (len(minutes) // 1440))].set_axis(times).round(1).to_csv(path)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB


def pandas_seconds(path: Path) -> float:
    start = time.process_time()
    pd.read_csv(path, parse_dates=["timestamp"])
    return time.process_time() - start


def measure(path: Path) -> tuple[float, float, float, float]:
    """CPU seconds and peak memory, after reading and after training."""
    start = time.process_time()
    log = read_log([path])
    read_mb, read = peak_mb(), time.process_time()
    train(log)
    return read - start, read_mb, time.process_time() - read, peak_mb()


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[100_000, 1_000_000, 10_000_000])
    print("| Rows | File | `pandas.read_csv` | Read | Times pandas | Train | Peak, read | Peak, both |")
    print("|---:" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for rows in parser.parse_args().rows:
            in_new_process(write_log, path, rows)
            pandas_s = in_new_process(pandas_seconds, path)
            read_s, read_mb, train_s, both_mb = in_new_process(measure, path)
            print(
                f"| {rows:,} | {path.stat().st_size / 1e6:.1f} MB | {pandas_s:.2f} s | {read_s:.2f} s "
                f"| {read_s / pandas_s:.1f} | {train_s:.1f} s | {read_mb:.0f} MB "
                f"| {both_mb:.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
