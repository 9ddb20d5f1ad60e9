"""Each paper's own comparison over five seeds, as the tables of docs/measurements/papers.md.

    python benchmarks/papers.py FOLDER [CASE ...]

FOLDER holds devon.csv, india.csv, r15_derate.csv and bangkok_zero_export.csv. A CASE picks by the start
of a name, such as ar-anfis.
"""

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.evaluation.comparison import SplitResult, Trial, run_trials, score_split
from pvedge_trainer.evaluation.lineup import lineup
from pvedge_trainer.evaluation.rivals import compare_rivals, has_own_rivals
from pvedge_trainer.evaluation.splits import plan_splits
from pvedge_trainer.fitting.presets import from_preset
from pvedge_trainer.fitting.training import TrainSettings, input_names
from pvedge_trainer.logs import Log, read_log
from pvedge_trainer.quantities import number

SEEDS = range(5)
_SHORT = {"budget": 600}  # for every optimiser alike, in place of 2,250 and 1,000
_DEVON = {"position": (50.3, -4.0)}
_INDEX = {**_DEVON, "clear_sky_index": True, "lags": 4, "rules": 3}


class Case(NamedTuple):
    preset: str
    log: str
    changes: dict[str, Any]


CASES = {
    "anfis-fpp bangkok": Case("anfis-fpp", "bangkok_zero_export", {}),
    "anfis-fpp india": Case("anfis-fpp", "india", {}),
    "anfis-ga india": Case("anfis-ga", "india", _SHORT),
    "anfis-ga devon": Case("anfis-ga", "devon", _SHORT),
    "ar-anfis devon": Case("ar-anfis", "devon", _DEVON),
    "ar-anfis india": Case("ar-anfis", "india", {}),
    "ar-anfis devon, clear-sky index": Case("ar-anfis", "devon", _INDEX),
    "ar-anfis devon, clear-sky index, a day ahead": Case("ar-anfis", "devon", {**_INDEX, "horizon": 48}),
    "wt-anfis-hfpso india": Case("wt-anfis-hfpso", "india", _SHORT),
    "wt-anfis-hfpso devon": Case("wt-anfis-hfpso", "devon", _SHORT),
    "committee devon": Case("committee", "devon", {}),
    "committee devon, module_temp": Case("committee", "devon", {"target": "module_temp"}),
    "committee r15_derate": Case("committee", "r15_derate", {}),
}


def last_days(log: Log, settings: TrainSettings) -> SplitResult:
    """What `pvedge evaluate` gives for its last days; of the reference paper's baselines, the quick ones."""
    if has_own_rivals(settings):
        return compare_rivals(log, settings).lead
    inputs, target = input_names(log.frame, settings), settings.target
    rows = log.frame[[*inputs, target]].dropna()
    split = plan_splits(rows, target, settings.seed)[0]["S3"]
    contenders, _ = lineup(inputs, settings, ("least_squares", "tree", "forest", "knn", "subtraction"), False)
    runs = run_trials([Trial(each, split.folds[0]) for each in contenders], rows, target, 1, None)
    by_name = {each.name: [run] for each, run in zip(contenders, runs, strict=True)}
    return score_split(split, by_name, rows[target], {}, rows[target].max(), settings.seed)


def table(results: list[SplitResult]) -> str:
    """The RMSE's mean and range over the seeds, and in how many a rival is clearly better or worse."""
    reference = next(iter(results[0].runs))
    lines = ["| Model | RMSE | Range | r | Better | Worse |", "|---|---|---|---|---|---|"]
    for name in results[0].runs:
        metrics = pd.DataFrame([result.overall.metrics[name] for result in results])
        outcomes = [result.resampled.difference(name, reference).outcome for result in results]
        counts = [sum(outcome.endswith(word) for outcome in outcomes) for word in ("better", "worse")]
        span = f"{number(metrics.rmse.min())}-{number(metrics.rmse.max())}"
        cells = [name, number(np.mean(metrics.rmse)), span, number(np.mean(metrics.r), 3), *map(str, counts)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=[""])
    arguments = parser.parse_args()
    for name, case in CASES.items():
        if name.startswith(tuple(arguments.cases)):
            log, start = read_log([arguments.folder / f"{case.log}.csv"]), time.process_time()
            results = [last_days(log, from_preset(case.preset, **case.changes, seed=seed)) for seed in SEEDS]
            print(f"\n{name}: {results[0].split.label}; {time.process_time() - start:.0f} CPU-seconds\n")
            print(table(results), flush=True)


if __name__ == "__main__":
    main()
