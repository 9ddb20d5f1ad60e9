import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import DailyTotalsError, ReadOptions, read_daily_totals, read_log

DAYS = pd.date_range("2024-05-01", periods=40, name="day", unit="us")
KWH = pd.Series(np.random.default_rng(1).uniform(2, 30, 40).round(2), DAYS, name="pv_energy_kwh")


def table(header, row, kwh=KWH):
    rows = (
        row.format(day=day, kwh=value, wh=round(1000 * value), total=500 + KWH[:day].sum())
        for day, value in kwh.items()
    )
    return "\n".join([header, *rows, ""])


@pytest.fixture
def totals(tmp_path):
    def run(*texts, **options):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text)
        with pytest.raises(DailyTotalsError, match=r"daily totals.*`pvedge fleet FOLDER` can use"):
            read_log(tmp_path, ReadOptions(**options))
        return read_daily_totals(tmp_path, ReadOptions(**options), [])

    return run


def assert_same(found, expected):
    pd.testing.assert_series_equal(found, expected, check_freq=False)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("date,pv_energy_kwh", "{day:%F},{kwh}", {}),
        ("Datum,Gesamtanlage,\n[dd.MM.yyyy],[kWh],", "{day:%d.%m.%Y},{kwh},", {}),
        ("Time,Load(kWh),PV(Wh),Feed-in(kWh),Peak (W)", "{day:%F} 23:59,7,{wh},1,900", {}),
        ("date,inverter,Yield (kWh)", "{day:%F},A,{kwh}\n{day:%F},B,0", {}),
        (
            ";SN: 1;SN: 1\n;Total yield;Day yield\n;Counter;Analog\ndd/MM/yyyy;kWh;kWh",
            "{day:%d/%m/%Y};{total:.2f};{kwh}",
            {},
        ),
        (
            "DATE,GENERATED,PEAK_TIME,END_TIME",
            "{day:%d/%m/%y},{wh},12:{day:%d},20:00",
            {"mapping": {"pv_power": "GENERATED:Wh"}},
        ),
    ],
)
def test_daily_totals_are_read_in_any_order_and_a_missing_day_stays_missing(totals, header, row, options):
    kept = KWH.drop(DAYS[[3, 5, 7, 9, 11, 12]])
    assert_same(totals(table(header, row, kept[::-1]), **options), kept)


def test_a_running_total_gives_its_rise_and_nothing_across_a_gap(totals):
    text = table("date,Total yield (kWh)", "{day:%F},{total:.2f}", KWH.drop(DAYS[5]))
    expected = KWH.drop(DAYS[[0, 5, 6]])
    assert_same(totals(text), expected)
    assert_same(totals(text, stamps={"*": "end"}), expected.shift(-1, freq="D"))


def test_weather_by_the_hour_does_not_make_power_of_daily_totals(totals):
    weather = pd.DataFrame({"ghi": np.arange(960) % 24}, pd.date_range(DAYS[0], periods=960, freq="h"))
    assert_same(totals(table("date,Yield (kWh)", "{day:%F},{kwh}"), weather.to_csv(index_label="time")), KWH)


def test_an_impossible_total_is_left_out(totals):
    spoilt = KWH.mask(DAYS.day == 20, -5).mask(DAYS.day == 25, 4_294_967.29)
    assert_same(totals(table("date,Yield (kWh)", "{day:%F},{kwh}", spoilt)), KWH.drop(DAYS[[19, 24]]))


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("date,Generated", "{day:%F},{wh}", r"--map pv_power=Generated:Wh +up to 29\.\d kWh a day"),
        ("date,East (kWh),West (kWh)", "{day:%F},{kwh},1", r"(?s)East \(kWh\).*West \(kWh\)"),
        ("date,Load (kWh),PV power (W)", "{day:%F},{kwh},{wh}", "no column of PV energy"),
        ("date;Yield (kWh)", "{day:%F};{kwh:.3f}", "--decimal point"),
        ("date,Yield (kWh)", "{day:%F},{kwh}\n{day:%F},1", "Rows of the same time disagree"),
    ],
)
def test_what_is_open_is_asked(totals, header, row, message):
    with pytest.raises(PvedgeError, match=message):
        totals(table(header, row))


def test_monthly_totals_are_not_offered_to_the_fleet(read):
    with pytest.raises(PvedgeError, match="a row for each month") as error:
        read("date,Yield (kWh)\n2024-01-01,90\n2024-02-01,150\n2024-03-01,320\n")
    assert not isinstance(error.value, DailyTotalsError)
