"""Forms that loggers write: dates outside the table, periods, blank names, and what a power cut leaves."""

import numpy as np
import pytest

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import ReadOptions, read_log


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("Yield_{:%Y_%m_%d}.csv", '"Period: {0.day}/{0.month}/{0.year} 0:00:00 -  20:00:00"'),
        ("{:%Y%m%d}.csv", ""),
        ("{:%d}.csv", "Date,{:%d.%m.%Y}"),
        ("{:%d}.csv", "Plant report of {:%B %d, %Y}"),
        ("{:%F}.csv", "Day: {:%d %b %Y}; exported on 2024-04-20"),
    ],
)
@pytest.mark.parametrize("mapping", [{}, {"timestamp": "Clock"}])
def test_a_date_in_the_title_or_the_name(plant, tmp_path, same, name, title, mapping):
    for day, rows in plant.groupby(plant.index.normalize()):
        table = rows.to_csv(index_label="Clock", date_format="%H:%M")
        (tmp_path / name.format(day)).write_text(f"{title.format(day)}\n{table}")
    same(read_log(tmp_path, ReadOptions(mapping=mapping)), plant)


@pytest.mark.parametrize(("name", "found"), [("a.csv", "none"), ("2024-04-20.csv", "2024-03-04, 2024-04-20")])
def test_no_date_or_two_dates_get_a_remedy(plant, tmp_path, name, found):
    title = "" if found == "none" else "Report of 2024-03-04\n"
    (tmp_path / name).write_text(title + plant[:48].to_csv(date_format="%H:%M"))
    with pytest.raises(PvedgeError, match=f"title and name give {found}. Put the date"):
        read_log(tmp_path / name)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S.0", "%Y-%m-%dT%H:%MZ", "%Y-%m-%dT%H:%M:%S+01:00", "%F %R"]
)
def test_a_period_is_read_as_its_start(plant, read, same, form):
    periods = plant.index.strftime(form) + "/" + plant.index.shift(1).strftime(form)
    table = plant.set_axis(periods.rename("# Observation period")).to_csv(sep=";")
    same(read("# Invented values; times are UT\n" + table), plant)


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("Yield [Ws]", 1), ("Yield (J)", 1), ("yield_kj", 1e3), ("Yield in joules", 1), ("Yield (MJ)", 1e6)],
)
def test_joules_and_watt_seconds(plant, read, name, seconds):
    log = read((plant.pv_power * 1800 / seconds).to_frame(name))
    np.testing.assert_allclose(log.frame.pv_power, plant.pv_power)


def test_a_loggers_messages_are_no_rows_and_01_is_inverter_1(plant, read):
    header, *lines = plant[["pv_power"]].assign(**{"Inverter No.": 1, "Text": ""}).to_csv().splitlines()
    messages = [f"2024-03-03 22:10:0{second},,01,Logging start" for second in range(3)]
    text = "\n".join([header, *messages, *lines])
    for where in ({}, {"Inverter No.": "1"}):
        log = read(text, where=where)
        assert (len(log.frame), list(log.parts)) == (144, [])


def test_blank_names_are_taken_from_the_other_files(plant, read, same, says):
    log = read(plant[:48], plant[48:].set_axis([""] * 6, axis=1))
    same(log, plant)
    says(log, "b.csv has blank column names")


def test_a_table_pasted_twice_counts_once(plant, read, same, says):
    log = read(plant.to_csv() * 2)
    same(log, plant)
    says(log, "dropped 144 duplicate rows")


@pytest.mark.parametrize(
    "changed", [lambda rows: rows.iloc[:, ::-1], lambda rows: rows.rename(columns={"pv_power": "PV (kW)"})]
)
def test_a_second_table_with_other_columns_is_not_read_under_the_first_header(plant, read, changed):
    with pytest.raises(PvedgeError, match=r"line 50, begins a second table.*a file of its own"):
        read(plant[:48].to_csv() + changed(plant[48:]).to_csv())


FORMS = [{}, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}, {"quoting": 1}]


@pytest.mark.parametrize("fill", [b"\0" * 7, b"\0" * 200_000, b"\xff" * 512], ids=["zeros", "many", "flash"])
def test_lines_that_a_power_cut_damaged_are_dropped_and_counted(plant, read, same, says, fill):
    random = np.random.default_rng(len(fill))
    for form in FORMS * 3:
        data = plant.to_csv(**form).encode()
        start = random.integers(200, len(data) - 500)
        end = start + random.integers(1, 300)
        first, last = (data.count(b"\n", 0, at) - 1 for at in (start, end))
        log = read(data[:start] + fill + data[end:])
        same(log, plant.drop(plant.index[first : last + 1]))
        says(log, "Warning", "1 damaged or truncated line", f"(line {first + 2})")


@pytest.mark.parametrize("form", FORMS)
def test_a_last_number_that_lost_its_decimals_is_not_read(plant, read, same, form):
    rows = plant.iloc[:120]
    text = rows.to_csv(**form).rstrip()
    same(read(text), rows)
    for lost in range(2, 5):
        same(read(text[:-lost]), rows[:-1])


def test_zeros_that_pad_a_text_are_no_damage(plant, read, same):
    same(read(plant.assign(state="ok").to_csv().replace("ok", "ok\0\0\0").replace("state", "state\0")), plant)


def test_the_first_of_a_days_clock_times_needs_no_number(tmp_path):
    (path := tmp_path / "2024-03-04.csv").write_text("Time,pv_power,ghi\n0:00,n/a,0\n0:15,1,0\n0:30,2,0\n")
    np.testing.assert_array_equal(read_log(path).frame.pv_power, [np.nan, 1, 2])
