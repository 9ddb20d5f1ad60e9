"""From files to a Log."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pvedge_trainer.logs.log import Log
from pvedge_trainer.logs.options import ReadOptions


def read_log(paths: Sequence[str | Path], options: ReadOptions | None = None) -> Log:
    options = options or ReadOptions()
    table = pd.concat(pd.read_csv(path, index_col=0, parse_dates=True, comment="#") for path in paths)
    for channel, text in options.mapping.items():
        column, _, unit = text.partition(":")
        table[channel] = table.pop(column) * {"kW": 1e3, "MW": 1e6}.get(unit, 1)
    log = Log.from_frame(table, "")
    return replace(log, mapping=options.mapping, files=tuple(Path(path).name for path in paths))
