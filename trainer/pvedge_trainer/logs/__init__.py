"""Reading plant logs as loggers, portals and spreadsheets write them."""

from pvedge_trainer.logs.checks.balance import load_is_calculated, looks_like_unmetered_battery
from pvedge_trainer.logs.log import Log
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.reader import read_daily_totals, read_log
from pvedge_trainer.logs.time.clock import DailyTotalsError

__all__ = [
    "DailyTotalsError",
    "Log",
    "ReadOptions",
    "load_is_calculated",
    "looks_like_unmetered_battery",
    "read_daily_totals",
    "read_log",
]
