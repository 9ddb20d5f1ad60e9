import json
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from pvedge_codegen.toolchains import micropython
from pvedge_runtime import wording
from pvedge_runtime.monitor.events import NOT_RECOVERED

MORNING = int(datetime(2024, 6, 1, 7, 15, tzinfo=UTC).timestamp())
OUTAGE = {"kind": "outage", "start": MORNING, "end": None, "lost_wh": 14_321, "evidence": "0 W"}
KINDS = "outage underperformance meter_mismatch export_above_limit stuck_sensor implausible_sensor"
KINDS += " out_of_range setpoint_mismatch no_data gradual_loss door_open"
EVENTS = [
    {**OUTAGE, "kind": kind, "part": part, "end": end}
    for kind in KINDS.split()
    for part in (None, "süd {2}")
    for end in (None, MORNING + 7200)
]


def berlin(time):
    return int(datetime.fromtimestamp(time, ZoneInfo("Europe/Berlin")).utcoffset().total_seconds())


@pytest.mark.parametrize(
    ("watts", "text"),
    [
        (None, "unknown"),
        (0, "0 W"),
        (-12, "-12 W"),
        (999, "999 W"),
        (1000, "1 kW"),
        (-31_540, "-31.5 kW"),
        (99_960, "100 kW"),
        (125_460, "125 kW"),
        (999_600, "1 MW"),
        (3_412_000, "3.4 MW"),
        (2_100_000_000, "2.1 GW"),
    ],
)
def test_amounts(watts, text):
    assert wording.power_text(watts) == text
    assert wording.energy_text(watts) == (text.replace("W", "Wh") if watts != 0 else "0 kWh")


def test_an_outage_of_a_part_and_of_the_plant():
    opened = wording.event_text({**OUTAGE, "part": "inverter 2"}, berlin, MORNING + 1800)
    assert opened == "inverter 2 has given nothing since 09:15, about 14 kWh lost so far"
    closed = wording.event_text({**OUTAGE, "end": MORNING + 86_400, "lost_wh": 0}, berlin, MORNING + 90_000)
    assert closed == "The plant is producing again; it gave nothing from 1 Jun 09:15 to 2 Jun 09:15"


@pytest.mark.parametrize(
    ("remark", "words"),
    [
        (
            NOT_RECOVERED,
            "west has not recovered; the lower output that it gave from 09:15 to 11:15 now counts as",
        ),
        ("accepted", "Low output of west from 09:15 to 11:15 is closed, because the plant's output now"),
        ("it is no longer watched", "may not be over, about 14 kWh lost"),
        ("the sun's geometry explains it", "was a false alarm"),
    ],
)
def test_an_event_that_closes_with_no_recovery_claims_none(remark, words):
    monitor = "".join(path.read_text() for path in Path(wording.__file__).with_name("monitor").rglob("*.py"))
    assert f'"{remark}"' in monitor
    event = {**OUTAGE, "kind": "underperformance", "part": "west", "end": MORNING + 7200}
    text = wording.event_text({**event, "evidence": f"20 % less; {remark}"}, berlin, MORNING)
    assert words in text
    assert ("lost" in text) == ("false alarm" not in text)


def test_powers_in_evidence():
    evidence = "-12 W, with 3412000 W expected in 1200 W/m²"
    assert wording.evidence_text(evidence) == "-12 W, with 3.4 MW expected in 1200 W/m²"


def test_each_time_is_on_the_clock_of_its_own_season():
    winter = MORNING + 220 * 86_400
    text = wording.event_text({**OUTAGE, "end": winter}, berlin)
    assert "from 1 Jun 2024 09:15 to 7 Jan 2025 08:15" in text


def test_every_event_has_its_own_sentence_and_micropython_gives_the_same():
    texts = [wording.event_text(event, lambda _: 7200, MORNING) for event in EVENTS]
    assert len(set(texts)) == len(EVENTS)
    assert ["süd {2}" in text for text in texts] == [bool(event["part"]) for event in EVENTS]
    program = (
        "import json; from pvedge_runtime.wording import event_text\n"
        f"print(json.dumps([event_text(each, lambda _: 7200, {MORNING}) for each in {EVENTS!r}]))"
    )
    folder = Path(wording.__file__).parents[1]
    assert json.loads(subprocess.check_output([*micropython.command(), "-c", program], cwd=folder)) == texts


def test_no_verdict_is_not_fine():
    assert wording.verdict_text(None) == wording.verdict_text("cannot_tell") != wording.verdict_text("fine")
    assert wording.verdict_text("learning", 40) == "Still learning the plant: 40 % done"
