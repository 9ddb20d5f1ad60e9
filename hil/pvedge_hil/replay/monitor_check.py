"""Checks the monitor of a gateway against the offline one, given the same readings."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pvedge_gateway.bundle.folder import Bundle
from pvedge_gateway.monitoring.findings import Event, events_of
from pvedge_hil.replay.transcript import Record
from pvedge_runtime import record as runtime
from pvedge_runtime.record import INTERVAL, Field
from pvedge_runtime.stages.monitor import monitor_fields, start_monitor
from pvedge_trainer.channels import TARGET
from pvedge_trainer.model.monitor import AVAILABLE


class MonitorCheck(NamedTuple):
    events: list[Event]  # that the gateway announced
    differences: list[tuple[int, str, Any, Any]]  # time, what, the gateway's figure and the offline one


def check_monitor(
    bundle: Bundle, published: Sequence[Record], wall: Callable[[int], pd.Timestamp]
) -> MonitorCheck:
    """The readings are those that the gateway published, so a faulty line is not blamed on the monitor."""
    model, config = bundle.model, bundle.config
    if not (settings := dict(model.STAGES).get("monitor")):
        return MonitorCheck([], [])
    readings = [Field(each["name"], decimals=each["decimals"]) for each in config["channels"]]
    decimals = next((each.decimals for each in readings if each.name == TARGET), 0)
    readings += [Field(AVAILABLE, decimals=decimals)] * (AVAILABLE in model.ESTIMATORS)
    intervals = [record for record in published if record["kind"] == INTERVAL]
    monitor, fields, differences = (
        start_monitor(settings, config, model.INTERVAL_S),
        monitor_fields(decimals),
        [],
    )
    for record in intervals:
        offline = runtime.Record(INTERVAL, record["time"])
        offline.values, offline.utc_offset_s = _counts(record, readings), _utc_offset_s(record)
        monitor.process(offline)
        figures = [
            (f"the count of {name}", count, offline.values[name])
            for name, count in _counts(record, fields).items()
        ]
        alike = sum(event in offline.events for event in record["events"])
        figures.append(("the number of right events", alike, max(len(record["events"]), len(offline.events))))
        differences += [(record["time"], *each) for each in figures if each[1] != each[2]]
    entries = [(record["time"], entry) for record in intervals for entry in record["events"]]
    return MonitorCheck(events_of(entries, monitor, wall, model.INTERVAL_S), differences)


def _utc_offset_s(record: Record) -> int:
    offset = pd.Timestamp(record["timestamp"]).utcoffset() if record["timestamp"] else None
    return int(offset.total_seconds()) if offset else 0


def _counts(record: Record, fields: Sequence[Field]) -> dict[str, int | None]:
    def count(field: Field) -> int | None:
        if (value := record["values"].get(field.name)) is None:
            return None
        return field.labels.index(value) if field.labels else round(value * 10**field.decimals)

    return {field.name: count(field) for field in fields}
