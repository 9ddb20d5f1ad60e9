"""What the user of any command must hear about a log, because it spoils results."""

from pvedge_trainer.logs.checks.balance import battery_warning
from pvedge_trainer.logs.checks.sun import lag_minutes, solar_noons
from pvedge_trainer.logs.log import Log
from pvedge_trainer.phrases import warning


def doubts(log: Log) -> list[str]:
    return [warning(message) for message in (_lag_warning(log), battery_warning(log.frame)) if message]


def _lag_warning(log: Log) -> str | None:
    if not {"irradiance", "pv_power"} <= set(log.frame):
        return None
    lag = lag_minutes(*(solar_noons(log.frame[name], log.interval_s) for name in ("irradiance", "pv_power")))
    if not lag:
        return None
    return (
        f"PV power runs {abs(lag)} min {'behind' if lag > 0 else 'ahead of'} irradiance: they seem to be on "
        "two clocks, which spoils every estimate. Give the plant's zone with --timezone ZONE, and that of "
        "a file on another clock with --timezone FILE=ZONE."
    )
