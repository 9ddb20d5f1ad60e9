import itertools
import json
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from gateway_rig import Rig, make_site, model_module
from micropython_32 import run_32_bit

from pvedge_gateway.site.zone_table import zone_table
from pvedge_runtime import summer_time
from pvedge_trainer.errors import PvedgeError

# With half an hour of summer time, a southern one, Ramadan's, a skipped day, changes at 00:01, and none.
ZONES = "Europe/Berlin Australia/Lord_Howe America/Santiago Africa/Casablanca Pacific/Apia America/St_Johns"


def true_offset(zone, time):
    return datetime.fromtimestamp(time, ZoneInfo(zone)).utcoffset().total_seconds()


def telling_times(table):
    changes = [60 * int(table["changes"][at : at + 7], 16) for at in range(8, len(table["changes"]), 8)]
    return [*changes, *(time - 1 for time in changes), *range(1_104_537_600, 2_871_000_000, 1_000_003)]


@pytest.mark.parametrize("zone", [*ZONES.split(), "UTC"])
def test_the_table_equals_the_zone_database_until_2060(zone):
    table = zone_table(zone)
    times = telling_times(table)
    assert [summer_time.offset_at(table, time) for time in times] == [true_offset(zone, t) for t in times]


def test_on_31_bit_micropython_too(tmp_path):
    table = zone_table("America/Santiago")
    times = telling_times(table)[:300]
    with open(summer_time.__file__) as file:
        program = f"{file.read()}\nprint([offset_at({table!r}, time) for time in {times}])"
    assert json.loads(run_32_bit(program, tmp_path)) == [true_offset("America/Santiago", t) for t in times]


def intervals_from(start, hours, interval_s, capsys):
    model = SimpleNamespace(**{**vars(model_module()), "INTERVAL_S": interval_s})
    site = make_site(plant__timezone="Europe/Berlin", gateway__poll_s=600)
    rig = Rig(site, model=model, outputs={"json_lines": {"polls": False}})
    rig.board.epoch_ms = 1000 * int(start.replace(tzinfo=UTC).timestamp())
    rig.gateway.run(polls=6 * hours + 1)
    return rig.gateway, [json.loads(line) for line in capsys.readouterr().out.splitlines()[1:]]


def test_an_interval_that_ends_at_the_change_keeps_its_own_offset(capsys):
    gateway, records = intervals_from(datetime(2041, 10, 27, 0), 2, 3600, capsys)
    assert [each["timestamp"] for each in records] == [
        "2041-10-27T02:00:00+02:00",
        "2041-10-27T02:00:00+01:00",
    ]
    assert (gateway.utc_offset_s, gateway.utc_offset_at(records[0]["time"])) == (3600, 7200)


@pytest.mark.parametrize("start", [datetime(2027, 3, 27, 21), datetime(2027, 10, 30, 20)])
def test_long_intervals_find_the_new_grid_and_none_repeats(start, capsys):
    _, records = intervals_from(start, 12, 7200, capsys)
    assert all(0 < later["time"] - each["time"] <= 3 * 3600 for each, later in itertools.pairwise(records))
    assert int(records[-1]["timestamp"][11:13]) % 2 == 0


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Europe/Berlim", "Did you mean Europe/Berlin"),
        ("new york", "Did you mean America/New_York"),
        ("+02:00", "IANA name"),
        ("../../etc/passwd", "IANA name"),
        ("", "IANA name"),
    ],
)
def test_an_unknown_zone_is_refused_with_a_hint(name, hint):
    with pytest.raises(PvedgeError, match=f"plant.timezone: there is no time zone .*{hint}"):
        make_site(plant__timezone=name)
