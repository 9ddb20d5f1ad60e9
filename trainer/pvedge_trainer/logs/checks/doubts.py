"""What the user of any command must hear about a log, because it spoils results."""

from pvedge_trainer.logs.checks.balance import battery_warning
from pvedge_trainer.logs.checks.sun import lag_minutes
from pvedge_trainer.logs.log import Log
from pvedge_trainer.phrases import warning


def doubts(log: Log) -> list[str]:
    lag = lag_minutes(log.frame, log.interval_s)
    two_clocks = lag and (
        f"PV power runs {abs(lag)} min {'behind' if lag > 0 else 'ahead of'} irradiance: they seem to be on "
        "two clocks, which spoils every estimate. Give the plant's zone with --timezone ZONE, and that of "
        "a file on another clock with --timezone FILE=ZONE."
    )
    return [warning(message) for message in (two_clocks, battery_warning(log.frame)) if message]
