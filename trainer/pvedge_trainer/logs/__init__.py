"""Reading plant logs as loggers, portals and spreadsheets write them."""

from pvedge_trainer.logs.checks.balance import load_is_calculated, looks_like_unmetered_battery
from pvedge_trainer.logs.log import Log
from pvedge_trainer.logs.options import ReadOptions
from pvedge_trainer.logs.reader import read_log

__all__ = ["Log", "ReadOptions", "load_is_calculated", "looks_like_unmetered_battery", "read_log"]
