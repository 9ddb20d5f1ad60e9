import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError


def stamped(frame, times, name="Time"):
    return frame.set_axis(pd.Index(times, name=name))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%y-%m-%d %H:%M",
        "%d.%m.%Y, %H:%M Uhr",
        "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M",
        "%a, %B %d, %Y %I:%M%p",
        "%H:%M %d/%m/%Y",
        "%Y年%m月%d日 %H:%M",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d %H:%M:%S+0700",
        "%Y-%m-%d %H:%M CET",
    ],
)
def test_spellings(spelling, plant, read, same):
    same(read(stamped(plant, plant.index.strftime(spelling))), plant)


@pytest.mark.parametrize(
    ("origin", "unit"), [("1970-01-01", "1s"), ("1970-01-01", "1ms"), ("1899-12-30", "1D")]
)
def test_numbers_as_times(origin, unit, plant, read, same):
    same(read(stamped(plant, ((plant.index - pd.Timestamp(origin)) / pd.Timedelta(unit)).round(6))), plant)


def test_times_in_several_columns(plant, read, same):
    index = plant.index
    same(read(plant.assign(Uhrzeit=index.time, Datum=index.strftime("%d.%m.%Y")).to_csv(index=False)), plant)
    parts = plant.assign(
        Year=index.year, Month=index.month, Day=index.day, Hour=index.hour, Minute=index.minute
    )
    same(read(parts.to_csv(index=False)), plant)


def test_midnight_as_a_bare_date_or_as_24(plant, read, same):
    text = plant.to_csv().replace("03-05 00:00:00", "03-05").replace("03-06 00:00:00", "03-05 24:00:00")
    same(read(text), plant)


@pytest.mark.parametrize("damaged", ["2024-03-04 25:00:00", "2024-02-30 12:00:00", "2024-03-04", "??", ""])
def test_a_row_without_a_time_is_named(damaged, plant, read, same, says):
    log = read(plant.to_csv().replace("2024-03-04 12:00:00", damaged))
    same(log, plant.drop(pd.Timestamp("2024-03-04 12:00")))
    says(log, "Warning", "1 row without a time", "line 26")


def test_two_time_columns_must_be_settled(plant, read, same):
    both = stamped(plant, plant.index - pd.Timedelta("30min"), "From").assign(To=plant.index)
    with pytest.raises(PvedgeError, match="--map timestamp=From\n  --map timestamp=To"):
        read(both)
    log = read(both, mapping={"timestamp": "to"})
    same(log, plant)
    same(read(both, remembered=log.mapping), plant)
    with pytest.raises(PvedgeError, match="timestamp=Until"):
        read(plant, mapping={"timestamp": "Until"})


def test_a_single_day_cannot_prove_its_order(plant, read, same):
    day = plant[:48]
    slashes = stamped(day, day.index.strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(
        PvedgeError, match="4 March 2024 with --date-order dmy, or 3 April 2024 with --date-order"
    ):
        read(slashes)
    same(read(slashes, date_order="dmy"), day)
    same(read(slashes.rename_axis("Time (DD/MM/YYYY)")), day)
    assert read(slashes, date_order="mdy").frame.index[0] == pd.Timestamp("2024-04-03")


def test_daily_files_prove_the_order_together(plant, read, same):
    slashes = stamped(plant, plant.index.strftime("%m/%d/%Y %H:%M"))
    same(read(slashes[:48], slashes[48:96], slashes[96:]), plant)


def test_a_day_over_twelve_proves_the_order(read):
    text = "time,pv_power\n02/01/2024 10:00,500\n02/01/2024 10:05,500\n20/06/2024 10:00,600\n"
    assert read(text).frame.index[0] == pd.Timestamp("2024-01-02 10:00")
    with pytest.raises(PvedgeError, match="20/06/2024 cannot be read as mdy"):
        read(text, date_order="mdy")


def test_newest_first(plant, read, same):
    same(read(plant[::-1]), plant)


def autumn(step):
    times = pd.date_range("2024-10-26 20:00", "2024-10-27 08:00", freq=step, tz="Europe/Zurich", name="time")
    return pd.DataFrame({"load_power": range(1000, 1000 + len(times))}, times, dtype=float)


@pytest.mark.parametrize("step", ["1min", "15min", "1h"])
@pytest.mark.parametrize("form", ["offsets", "naive", "newest first", "sorted", "utc", "side by side"])
def test_the_repeated_hour_loses_no_row(form, step, read, says):
    frame = autumn(step)
    naive = frame.tz_localize(None)
    log = {
        "offsets": lambda: read(frame),
        "naive": lambda: read(naive),
        "newest first": lambda: read(naive[::-1]),
        "sorted": lambda: read(naive.sort_index(kind="stable")),
        "utc": lambda: read(frame.tz_convert("UTC"), timezone="Europe/Zurich"),
        "side by side": lambda: read(frame, naive.rename(columns={"load_power": "pv_power"})),
    }[form]()
    index = log.frame.index
    assert log.frame.load_power.tolist() == frame.load_power.tolist()
    assert index.is_unique
    assert index.is_monotonic_increasing
    written = naive if log.utc_offsets_s is None else frame
    assert [log.iso(time) for time in index] == [time.isoformat() for time in written.index]
    assert (log.utc_offsets_s is None) == (form in ("naive", "newest first", "sorted"))
    says(log, "comes twice")


def test_files_on_two_clocks_meet(plant, read, same):
    local = plant.tz_localize("Asia/Bangkok")
    weather = local.iloc[:, :3].tz_convert("UTC")
    same(read(weather, local.iloc[:, 3:]), plant)
    with pytest.raises(PvedgeError, match="--timezone"):
        read(weather, plant.iloc[:, 3:])
    same(read(weather, plant.iloc[:, 3:], timezone="Asia/Bangkok"), plant)
    same(
        read(weather.tz_localize(None).rename_axis("Time (UTC)"), timezone="Asia/Bangkok"), plant.iloc[:, :3]
    )
    with pytest.raises(PvedgeError, match="no time zone"):
        read(weather, timezone="Bangkok")


def test_a_date_and_an_hour_number(plant, read, same):
    hourly = plant[::2]
    same(read(hourly.assign(Date=hourly.index.date, Hour=hourly.index.hour).to_csv(index=False)), hourly)


def test_jitter_does_not_change_the_interval(plant, read):
    late = pd.to_timedelta([row % 3 for row in range(144)], unit="s")
    assert read(stamped(plant, plant.index + late)).interval_s == 1800


def test_a_log_may_end_within_the_repeated_hour(read):
    log = read(autumn("1h")[:8].tz_localize(None))
    assert [f"{time:%H:%M}" for time in log.frame.index[-2:]] == ["02:00", "02:30"]


def test_first_rows_with_a_day_number_and_no_value_are_kept(read):
    log = read(
        "timestamp,irradiance\n"
        + "".join(f"{43966 + row / 96},{row if row > 9 else ''}\n" for row in range(59))
    )
    assert (len(log.frame), log.frame["irradiance"].count()) == (59, 49)


@pytest.mark.parametrize(
    ("names", "spelling"),
    [
        ("Time", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (CET/CEST)"),
        ("Time", "{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
        ("Time", "{0:%a %b %d %Y %H:%M:%S} GMT+0100 (Central European Standard Time)"),
        ("Date,Time", "{0:%Y-%m-%d},{0:%I:%M %p} to {1:%I:%M %p}"),
        ("Date,Time", "{0:%Y%m%d},{2}"),
        ("Date,Hora UTC", "{0:%Y/%m/%d},{0:%H%M} UTC"),
        ("Date,Hour,Minute", "{0:%Y-%m-%d},{0.hour},{0.minute}"),
        ("Year,DOY,MST", "{0.year},{0.day_of_year},{2}"),
        ("Year,Month,Day,Time", "{0.year},{0.month},{0.day},{0:%H:%M}"),
    ],
)
def test_periods_packed_clocks_and_days_of_the_year(names, spelling, plant, read, same):
    rows = (
        spelling.format(time, time + pd.Timedelta("30min"), 100 * time.hour + time.minute) + f",{power}\n"
        for time, power in plant.pv_power.items()
    )
    same(read(f"{names},pv_power\n" + "".join(rows)), plant[["pv_power"]])


def test_a_date_with_its_hour_is_not_unix_time(plant, read, same):
    hourly = plant[::2]
    same(read(stamped(hourly, hourly.index.strftime("%Y%m%d%H"))), hourly)


def test_a_column_for_each_time_of_day(plant, read, same):
    days = plant.pv_power.groupby(plant.index.strftime("%Y-%m-%d")).apply(list)
    ends = (plant.index[:48] + pd.Timedelta("30min")).strftime("%H:%M")
    table = pd.DataFrame(days.tolist(), days.index.rename("date"), ends)
    same(read(table, mapping={"pv_power": "value:W"}), plant[["pv_power"]].shift(30, freq="min"))


def test_rows_of_a_day_without_a_time_are_not_daily_totals(plant, read):
    with pytest.raises(PvedgeError, match="no time of day"):
        read(stamped(plant, plant.index.strftime("%Y-%m-%d")))
