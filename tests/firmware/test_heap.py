"""The heap of a large site on 32-bit MicroPython. `pytest -s` prints the figures."""

import pytest
from esp32_heap import A_DAY, FULL_SITE, measure


@pytest.fixture(scope="module")
def heap():
    """Of eight TCP devices, with the broker away for a day."""
    return measure({FULL_SITE: A_DAY})[FULL_SITE]


def test_eight_devices_keep_at_most_80_kb(heap):
    assert heap.kept_kb <= 80


def test_eight_devices_run_and_flash_foretells_their_peak(heap):
    print(f"{heap.kept_kb:.1f} kB kept, {heap.peak_kb:.1f} at the peak, {heap.foretold_kb:.1f} foretold")
    assert [problem.partition(":")[0] for problem in heap.problems] == ["mqtt"]
    assert sum(each["values"]["estimate"] is not None for each in heap.intervals) == len(A_DAY)
    assert any(event["state"] == "open" for each in heap.intervals for event in each["events"])
    assert abs(heap.peak_kb - heap.foretold_kb) < 3
