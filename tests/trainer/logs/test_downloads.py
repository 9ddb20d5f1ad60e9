"""Weather in the forms of public services, with invented values, beside power in local time."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import read_log

ZONE = "America/Denver"  # seven hours behind UTC on the made-up days


@pytest.fixture
def hourly(plant):
    """Means of the hour from each local time."""
    return plant.resample("1h").mean().round(2)


def lines(hourly, hours_ahead, pattern):
    times = hourly.index + pd.Timedelta(hours=hours_ahead)
    rows = zip(times, hourly.irradiance, hourly.ambient_temp, strict=True)
    return "".join(
        pattern.format(time=time, sun=sun, half=sun / 2, air=air) + "\n" for time, sun, air in rows
    )


def open_meteo(hourly, zone="0,GMT,GMT", hours_ahead=8):
    return (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        f"40.0,-105.0,1600.0,{zone}\n\n"
        "time,temperature_2m (°C),apparent_temperature (°C),"
        "shortwave_radiation (W/m²),direct_radiation (W/m²)\n"
        + lines(hourly, hours_ahead, "{time:%Y-%m-%dT%H:%M},{air},1,{sun},{half}")
        + "\ntime,temperature_2m_max (°C)\n2024-03-04,30\n2024-03-05,31\n"
    )


def pvgis(hourly):
    return (
        "Latitude (decimal degrees):\t40.000\nLongitude (decimal degrees):\t-105.000\n\n"
        "time,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
        + lines(hourly, 7, "{time:%Y%m%d:%H}10,{sun},{half},{half},0.0,9.0,{air},1.0,0.0")
        + "\nP: power (W)\nInt: 1, if filled in\n"
    )


def nasa_power(hourly):
    return (
        "-BEGIN HEADER-\nDates (month/day/year): 03/04/2024 through 03/06/2024 in LST\n"
        "Location: Latitude  40.0   Longitude -105.0 \nALLSKY_SFC_SW_DWN  Sunshine (Wh/m^2) \nT2M  Air (C) \n"
        "-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M\n"
        + lines(hourly, 0, "{time.year},{time.month},{time.day},{time.hour},{sun},{air}")
    )


def nsrdb(hourly):
    return (
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,Version\n"
        "NSRDB,1,-,40.0,-105.0,0,1600,-7,w/m2,4\nYear,Month,Day,Hour,Minute,Temperature,GHI,Clearsky GHI,,\n"
        + lines(hourly, 7, "{time.year},{time.month},{time.day},{time.hour},30,{air},{sun},1000,,")
    )


def solcast(hourly):
    return "air_temp,ghi,period_end,period\n" + lines(
        hourly, 8, "{air},{sun},{time:%Y-%m-%dT%H:%M:%S}+00:00,PT60M"
    )


@pytest.mark.parametrize("service", [open_meteo, pvgis, nasa_power, nsrdb, solcast])
@pytest.mark.parametrize("power_marks", ["start", "end"])
def test_a_download_joins_local_power(hourly, read, same, service, power_marks):
    expected = hourly[["irradiance", "ambient_temp", "pv_power"]].shift(int(power_marks == "end"), freq="1h")
    log = read(service(hourly), expected[["pv_power"]], timezone=ZONE)
    same(log, log.frame.assign(**expected))
    assert len(log.frame) == len(expected)
    assert log.position == (None if service is solcast else (40, -105))
    assert not [note for note in log.notes if "Warning" in note]


def test_finer_power_is_averaged_over_the_hour_that_the_weather_covers(plant, hourly, read):
    log = read(open_meteo(hourly), plant[["pv_power"]], timezone=ZONE)
    np.testing.assert_allclose(log.frame.pv_power, 8 * log.frame.irradiance, atol=1)


def test_the_user_may_say_what_times_mark(hourly, read):
    log = read(open_meteo(hourly), hourly[["pv_power"]], timezone=ZONE, stamps={"b.csv": "end"})
    assert log.frame.irradiance.idxmax() - log.frame.pv_power.idxmax() == pd.Timedelta(hours=1)


def test_a_zone_that_the_download_names_is_the_plants(hourly, read, says):
    log = read(open_meteo(hourly, f"-21600,{ZONE},MDT", hours_ahead=2), hourly[["pv_power"]])
    assert log.frame.irradiance.tolist() == hourly.irradiance.tolist()
    says(log, ZONE)


def test_simulated_power_is_not_the_plants(hourly, read):
    assert "pv_power" not in read(pvgis(hourly)).frame


@pytest.mark.parametrize("command", ["check", "train"])
def test_one_files_zone_and_the_lag_without_it(plant, pvedge, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    days = pd.concat([plant, plant.shift(3, freq="D")])
    days[["irradiance"]].shift(7, freq="h").to_csv("weather.csv")
    days[["pv_power"]].to_csv("power.csv")
    arguments = (command, "weather.csv", "power.csv", "--timezone", ZONE)
    unsaid = pvedge(*arguments).stderr
    assert "--timezone has no effect" in unsaid
    assert "420 min ahead of irradiance" in unsaid
    assert "Warning" not in pvedge(*arguments, "--timezone", "./weather.csv=UTC").stderr
    assert "names none" in pvedge(*arguments, "--timezone", "other.csv=UTC", status=1).stderr


def test_one_files_zone_across_the_repeated_hour(plant, read):
    times = pd.date_range("2024-11-02", periods=144, freq="30min", tz=ZONE, name="timestamp")
    rows = plant[["load_power"]].set_axis(times.tz_localize(None))
    log = read(rows, file_timezones={"a.*": ZONE}, timezone="UTC")
    assert log.frame.index.equals(times.tz_convert(None))


@pytest.mark.parametrize(
    "flag", [{"sheet": "x"}, {"duplicates": "last"}, {"date_order": "dmy"}, {"decimal": "comma"}], ids=str
)
def test_a_flag_without_effect_says_so(plant, read, says, flag):
    says(read(plant, **flag), "has no effect")


def test_layouts_that_pvlib_reads(hourly, read):
    log = read_log([files("pvlib") / "data" / "703165TY.csv"])
    assert (len(log.frame), log.position, log.sources["irradiance"].column) == (
        8760,
        (55.317, -160.517),
        "ghi",
    )
    station = "12345 {time:%Y%m%d %H%M %Y%m%d %H%M}      3 -105.00   40.00 {air:7.1f}     0.0 {sun:6.0f} 0"
    station += "     1.0 C 0    50 0   0.100     1.0  1000 0   1.00 0"
    log = read(lines(hourly, 7, station), timezone=ZONE)
    assert log.frame.irradiance.equals(hourly.irradiance.round())
    with pytest.raises(PvedgeError, match="begins as EPW"):
        read("LOCATION,x\nDESIGN CONDITIONS,0\n")


def test_pvsyst_counts_export_as_positive(plant, read):
    log = read(pd.DataFrame({"GlobInc (W/m²)": plant.irradiance, "E_Grid (W)": plant.pv_power}))
    assert log.frame.grid_power.equals(0 - plant.pv_power)


def dwd(hourly):
    return "STATIONS_ID;MESS_DATUM;QN;FG_LBERG;TT_TU;MESS_DATUM_WOZ;eor\n" + lines(
        hourly.assign(irradiance=0.36 * hourly.irradiance),
        8,
        "  7;{time:%Y%m%d%H}:00;  1;{sun};{air};{time:%Y%m%d}01:00;eor",
    )


def knmi(hourly):
    rows = hourly.irradiance.shift(7, freq="h").items()
    return "# HH : the hour, 1 to 24, in UT\n# STN,YYYYMMDD,   HH,    Q\n\n" + "".join(
        f"  1,{time:%Y%m%d},{time.hour + 1:5},{0.36 * sun}\n" for time, sun in rows
    )


def meteoswiss(hourly):
    return "station_abbr;reference_timestamp;tre200h0;gre000h0\n" + lines(
        hourly, 8, "AAA;{time:%d.%m.%Y %H:%M};{air};{sun}"
    )


def era5(hourly):
    joules = hourly.assign(irradiance=3600 * hourly.irradiance)
    return "valid_time,t2m,ssrd\n" + lines(joules, 8, "{time},290,{sun}")


def with_the_weather_of_the_moment(hourly):
    return open_meteo(hourly).replace("\n\ntime,", "\n\ntime,is_day ()\n2024-03-07T10:15,1\n\ntime,", 1)


def under_remarks_with_commas(hourly):
    remarks = "# Made up, for a test\n# time in UTC, irradiance in W/m², air temperature in °C\n"
    return remarks + "time (UTC),ghi\n" + lines(hourly, 7, "{time},{sun}")


@pytest.mark.parametrize(
    "service", [dwd, knmi, meteoswiss, era5, with_the_weather_of_the_moment, under_remarks_with_commas]
)
def test_other_sources_of_weather(hourly, read, service):
    log = read(service(hourly), hourly[["pv_power"]], timezone=ZONE)
    assert log.frame.index.equals(hourly.index)
    np.testing.assert_allclose(log.frame.irradiance, hourly.irradiance, atol=1e-4)
    assert not [note for note in log.notes if "Warning" in note]


def test_one_of_several_sites_in_a_download(hourly, read, says):
    text = (
        "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "0,40.0,-105.0,1600.0,0,GMT,GMT\n1,41.0,-104.0,1500.0,0,GMT,GMT\n\n"
        "location_id,time,shortwave_radiation (W/m²)\n"
        + lines(hourly, 8, "0,{time:%Y-%m-%dT%H:%M},{half}\n1,{time:%Y-%m-%dT%H:%M},{sun}")
        + "\nlocation_id,time,temperature_2m_max (°C)\n0,2024-03-04,30\n"
    )
    log = read(text, where={"location_id": "1"})
    assert log.frame.irradiance.tolist() == hourly.irradiance.tolist()
    says(log, "only its first table")


@pytest.mark.parametrize("weather_marks", ["start", "end"])
def test_the_sun_tells_what_coarser_times_mark_where_no_file_says(plant, hourly, read, says, weather_marks):
    log = read(hourly[["irradiance"]].shift(int(weather_marks == "end"), freq="h"), plant[["pv_power"]])
    np.testing.assert_allclose(log.frame.pv_power, 8 * log.frame.irradiance, atol=1)
    says(log, f"a.csv are taken to mark the {weather_marks}")
