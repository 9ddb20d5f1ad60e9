"""Measures the table by which `flash` judges an ESP32's memory. `pytest -s` prints it anew."""

import json

import pytest
from esp32_heap import AN_HOUR_AND_THE_NEXT_NOON, INVERTERS, OUTPUTS, SENSORS, measure

from pvedge_gateway.flash.memory import HEAP_KB

# Each is measured by adding it to all those before. `serial` comes last, by taking it away.
LADDER = ["monitor", "channel", "device", "wifi", "tcp", *OUTPUTS, "zone", "forecast", "sunspec", "adapt"]


@pytest.mark.long
def test_the_table_holds_what_each_item_takes():
    sites = [frozenset(["serial", *LADDER[:count]]) for count in range(len(LADDER) + 1)]
    measured = measure(dict.fromkeys([*sites, frozenset(LADDER)], AN_HOUR_AND_THE_NEXT_NOON))
    for items, heap in measured.items():
        troubled = {problem.partition(":")[0] for problem in heap.problems}
        assert troubled - {"alerts", "the site file"} == items & {"mqtt"}  # all its sensors read alike
        assert heap.intervals[-1]["values"]["estimate"] is not None
    heaps = list(measured.values())
    *errors, without_serial = [each.kept_kb + HEAP_KB["overlays"] - each.foretold_kb for each in heaps]
    table = {**HEAP_KB, "overlays": max(each.peak_kb - each.kept_kb for each in heaps)}
    table["serial"] += errors[-1] - without_serial
    for at, item in enumerate(LADDER):
        table[item] += (errors[at + 1] - errors[at]) / (INVERTERS if item in ("channel", "device") else 1)
    counts = {"serial": 1, "device": 1, "channel": len(SENSORS) + 1}  # in the first configuration
    table["runtime"] += errors[0] - sum(
        count * (table[item] - HEAP_KB[item]) for item, count in counts.items()
    )
    print("HEAP_KB =", json.dumps({item: round(kb, 1) for item, kb in table.items()}, indent=4))
    assert set(HEAP_KB) == {"runtime", "overlays", "serial", *LADDER}
    # 3 kB of this table lay between the largest site that ran on a real image and the smallest that died.
    assert [*errors, without_serial] == pytest.approx([0] * len(heaps), abs=3)
    assert max(each.peak_kb - each.foretold_kb for each in heaps) < 3
