import json
import re
import shlex

import pytest

EXPORT = """\
Plant report
Date;Time;Sensor: POA, east;Sensor: POA, west;AC power
04/03/2024;10:00;500,5;400;4
04/03/2024;10:15;600,5;500;--
04/03/2024;10:30;700,5;600;5,5
04/03/2024;11:30;800,5;700;7
"""
FLAGS = ["--date-order", "dmy", "--map", "irradiance=Sensor: POA, east", "--map", "pv_power=AC power:kW"]


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(EXPORT)
    return path


def test_json(pvedge, export):
    result = pvedge("check", export, *FLAGS, "--json")
    summary = json.loads(result.stdout)
    assert (summary["rows"], summary["start"], summary["end"]) == (
        4,
        "2024-03-04T10:00:00",
        "2024-03-04T11:30:00",
    )
    assert list(summary["channels"]) == ["irradiance", "pv_power"]
    assert summary["channels"]["pv_power"] == {
        "column": "AC power",
        "unit": "W",
        "source_unit": "kW",
        "min": 4000,
        "max": 7000,
        "mean": 5500,
        "missing": 1,
        "wild": 0,
    }
    assert "pv_power is 'AC power' in kW" in result.stderr


def test_text(pvedge, export):
    text = pvedge("check", export, *FLAGS).stdout
    assert "4 rows from 2024-03-04 10:00:00 to 2024-03-04 11:30:00, every 15 min; 3 have every" in text
    assert re.search(r"pv_power +W +4,000.0 +5,500.0 +7,000.0 +1 +AC power, in kW", text)
    assert "Not found: module_temp, ambient_temp, grid_power, load_power" in text
    assert "Gaps: 1, with 3 rows missing" in text


def test_says_when_load_is_only_a_sum(pvedge, tmp_path):
    rows = (f"2024-03-04 10:{at:02},{900 + at},{300 - 7 * at},{1200 - 6 * at}\n" for at in range(20))
    (tmp_path / "log.csv").write_text("timestamp,pv_power,grid_power,load_power\n" + "".join(rows))
    assert "load is merely PV plus grid" in pvedge("check", tmp_path).stdout


def test_the_printed_flags_can_be_pasted(pvedge, export):
    refusal = pvedge("check", export, "--date-order", "dmy", "--json", status=1)
    assert refusal.stdout == ""
    offers = re.findall(r"--map '[^']*'", refusal.stderr)
    picked = [next(flag for flag in offers if word in flag) for word in ("west", "kW")]
    result = pvedge("check", export, "--date-order", "dmy", *shlex.split(" ".join(picked)), "--json")
    assert [channel["max"] for channel in json.loads(result.stdout)["channels"].values()] == [700, 7000]


@pytest.mark.parametrize("flags", [["--map", "pv_power"], ["--map", "pv_power=a", "--map", "pv_power=b"]])
def test_a_malformed_mapping_is_a_usage_error(flags, pvedge, export):
    assert "--map" in pvedge("check", export, *flags, status=2).stderr


def test_a_missing_file_is_bad_input(pvedge, tmp_path):
    assert "absent.csv" in pvedge("check", tmp_path / "absent.csv", status=1).stderr
