"""`pvedge fleet` on files, where the monitor and the neighbours judge together."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

from pvedge import api


def losses(plant):
    return [each for each in plant["events"] if each["kind"] in ("outage", "underperformance")]


def scaled(power, first, last, share):
    power = power.copy()
    power[first:last] *= share
    return power.round()


@pytest.mark.long
def test_any_clock_interval_and_form_gives_the_same_loss(summer, folder, write, judge):
    power = scaled(summer["home-01"], "2024-07-15", "2024-07-31", 0.75)
    write(summer | {"home-01": power})
    write(
        {
            "zoned": power.tz_localize("+02:00"),
            "other clock": power.shift(9, "h"),
            "no nights": power[power > 0],
            "finer": power.resample("20min").ffill(),
            "daily": (power.resample("D").sum() / 1000).rename("Yield (kWh)"),
        }
    )
    (folder / "St. Anna.csv.gz").write_bytes(gzip.compress(power.to_csv().encode()))
    (folder / "by month").mkdir()
    for month in ("2024-06", "2024-07"):
        power[month].to_csv(folder / "by month" / f"{month}.csv")
    # Copies would be each other's neighbours, so each is judged with the others away.
    copies = [path for path in folder.iterdir() if path.stem not in list(summer)[1:]]
    for path in copies:
        path.rename(folder / f".{path.name}")
    for path in copies:
        (folder / f".{path.name}").rename(path)
        plant = next(iter(judge().values()))
        assert plant["plant"] == path.name.removesuffix(".gz").removesuffix(".csv")
        [event] = losses(plant)
        assert (event["kind"], event["start"][:10], event["end"]) == ("underperformance", "2024-07-15", None)
        assert event["start"].endswith("+02:00") == (plant["plant"] == "zoned")
        assert plant["lost_kwh"] == pytest.approx(power["2024-07-15":].sum() / 3000, rel=0.2)
        assert plant["produced_kwh"] == pytest.approx(power.sum() / 1000, rel=0.001)
        assert (plant["verdict"], plant["visit"]) == ("losing", 1)
        path.rename(folder / f".{path.name}")


def test_what_both_find_is_one_event_with_one_cost(summer, write, judge):
    out = scaled(summer["home-01"], "2024-07-10 11:00", "2024-07-14 12:00", 0)
    half = scaled(summer["home-02"], "2024-07-05", "2024-07-31", 0.5)
    west = scaled(summer["home-03"] / 2, "2024-07-20", "2024-07-31", 0)
    parts = pd.DataFrame({"pv_power.east": (summer["home-03"] / 2).round(), "pv_power.west": west})
    parts["pv_power"] = parts.sum(axis=1)
    write(summer | {"home-01": out, "home-02": half, "home-03": parts})
    plants = judge()
    expected = {
        "home-01": ("outage", None, out),
        "home-02": ("underperformance", None, half),
        "home-03": ("outage", "west", parts["pv_power"]),
    }
    for name, (kind, part, power) in expected.items():
        [event] = losses(plants[name])
        assert (event["kind"], event["part"]) == (kind, part)
        assert "neighbours home-0" in event["evidence"]
        assert plants[name]["lost_kwh"] == pytest.approx((summer[name] - power).sum() / 1000, rel=0.2)
    costs = [each["lost_kwh"] for each in plants.values()]
    assert costs == sorted(costs, reverse=True)
    assert costs[3:] == [0, 0, 0]


def test_smoke_over_all_is_no_fault_and_a_grid_outage_over_all_is(summer, write, judge):
    noon = f"{summer['home-01']['2024-07-22':].resample('D').sum().idxmax():%Y-%m-%d} 1"
    smoky = {name: scaled(power, "2024-07-05", "2024-07-18", 0.5) for name, power in summer.items()}
    write({name: scaled(power, noon + "0:00", noon + "4:00", 0) for name, power in smoky.items()})
    for name, plant in judge().items():
        [event] = [each for each in losses(plant) if each["kind"] == "outage"]
        smoke_kwh = (summer[name] - smoky[name]).sum() / 1000
        assert plant["lost_kwh"] - event["lost_kwh"] < 0.2 * smoke_kwh  # at worst a shallow false alarm
        assert event["start"][:10] == noon[:10]
        assert "check the grid" in event["evidence"]
        assert event["lost_kwh"] > 0


def test_curtailment_and_gaps_are_no_loss(summer, write, judge):
    available = summer["home-01"]
    wobble = np.random.default_rng(0).uniform(0.9, 1.1, len(available))
    load = (wobble * available.max() * np.where(available.index < "2024-07-15", 1.5, 0.2)).round()
    power = np.minimum(available, load)
    zero_export = pd.DataFrame({"pv_power": power, "load_power": load, "grid_power": load - power})
    gappy = summer["home-02"]
    gappy = gappy[(gappy.index < "2024-07-10") | (gappy.index.hour < 13)]
    write(summer | {"home-01": zero_export, "home-02": gappy})
    assert [each["lost_kwh"] for each in judge().values()] == [0] * 6


@pytest.fixture
def portal(summer, write):
    """Daily totals, which are quick. Two plants are losing."""
    logs = {name: (power.resample("D").sum() / 1000).rename("Yield (kWh)") for name, power in summer.items()}
    logs["home-01"]["2024-07-01":] *= 0.7
    logs["home-02"]["2024-07-29":] = 0
    write(logs)
    return logs


def test_an_unreadable_log_is_listed_with_its_cause_and_stops_nothing(portal, folder, judge, pvedge):
    before = judge()
    (folder / "broken.csv.gz").write_bytes(b"\x1f\x8b and no more")
    (folder / "empty").mkdir()
    (folder / "plants.csv").write_text("plant\nforgotten\n")
    plants = judge()
    for name, cause in {"broken": "damaged", "empty": "has no CSV", "forgotten": "Add its log"}.items():
        plant = plants.pop(name)
        assert cause in plant["error"]
        assert (plant["verdict"], plant["lost_kwh"], plant["produced_kwh"]) == ("cannot_tell", None, None)
    assert plants == before
    assert "Not read (3)" in pvedge("fleet", folder, "--jobs=1").stdout


def test_visits_go_by_the_daily_loss_and_in_money_if_all_have_a_price(portal, folder, judge):
    plants = judge()
    assert [(name, plants[name]["visit"]) for name in plants][:2] == [("home-01", 2), ("home-02", 1)]
    assert plants["home-01"]["losing_kwh_a_day"] == pytest.approx(
        portal["home-01"][-7:].mean() * 3 / 7, rel=0.2
    )
    (folder / "plants.csv").write_text("\ufeffPlant;price;rated_w\nhome-01;9,5;20000\nhome-02;0,1;800\n")
    plants = judge()
    assert plants["home-01"]["visit"] == 1
    assert plants["home-01"]["lost_money"] == pytest.approx(9.5 * plants["home-01"]["lost_kwh"], abs=0.01)
    assert plants["home-01"]["kwh_per_kwp"] == pytest.approx(portal["home-01"].sum() / 20, abs=0.1)
    assert plants["home-02"]["kwh_per_kwp"] is None
    assert "rated_w" in plants["home-02"]["notes"][0]


def test_names_stay_text_in_the_spreadsheet(portal, folder, judge, tmp_path):
    for old, new in (("home-01", '=1+"2",3'), ("home-03", "007"), ("home-04", "Müller")):
        (folder / f"{old}.csv").rename(folder / f"{new}.csv")
    plants = judge("-o", tmp_path / "ranking.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "ranking.csv").read_text(encoding="utf-8-sig"))))
    assert [row["plant"].removeprefix("\t") for row in rows] == list(plants)
    assert {'\t=1+"2",3', "\t007", "Müller"} < {row["plant"] for row in rows}
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_an_accent_matches_however_it_is_encoded(portal, folder, judge):
    (folder / "home-01.csv").rename(folder / "Mu\u0308ller.csv")
    (folder / "plants.csv").write_text("plant,price\nMüller,1\n", encoding="utf-8")
    plants = judge()
    assert len(plants) == len(portal)
    assert plants["Müller"]["lost_money"] > 0


def test_the_api_gives_what_the_command_does(portal, folder, judge):
    found = api.fleet(folder, jobs=1)
    assert found.summary["plants"] == list(judge().values())
    assert found.plants["visit"].idxmin() == "home-02"
    assert found.events.set_index("plant").loc["home-02", "start"] == pd.Timestamp("2024-07-29")
    assert "Visit now (2)" in repr(found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("name,latitude\n", "no column `plant`"),
        ("plant,latitude\nhome-01,47.4\n", "line 2 has half a position"),
        ("plant,latitude,longitude\nhome-01,147,8\n", "latitude is '147'"),
        ("plant,price\nhome-01,0,25\n", "too many cells"),
        ("Plant;Rated W\rhome-01;9.800\r", "rated_w is '9.800'"),
        ("sep=;\nplant;rated_w\nhome-01;100.000\n", "line 3: rated_w is '100.000'"),
        ("plant,price\nhome-01,nan\n", "price is 'nan'"),
        ("plant,timezone\nhome-01,Berlin\n", "Europe/Berlin"),
        ("plant,price\nhome-01,1\nhome-01,2\n", "line 3 lists 'home-01' again"),
    ],
)
def test_a_wrong_list_of_plants_is_refused(portal, folder, pvedge, text, message):
    (folder / "plants.csv").write_text(text)
    assert message in pvedge("fleet", folder, status=1).stderr


def test_what_would_go_wrong_is_refused_before_the_run(portal, folder, pvedge, tmp_path):
    assert "replace a log" in pvedge("fleet", folder, "-o", folder / "home-01.csv", status=2).stderr
    assert "is no folder" in pvedge("fleet", folder, "--report", tmp_path / "no/a.html", status=2).stderr
    assert "Name a folder" in pvedge("fleet", folder / "home-01.csv", status=1).stderr
    assert "of its own" in pvedge("fleet", folder, "--state", folder, status=1).stderr
