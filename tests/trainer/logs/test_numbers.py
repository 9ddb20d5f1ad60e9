import numpy as np
import pytest

from pvedge_trainer.errors import PvedgeError


def table(*cells, separator=";"):
    rows = (f'2024-01-31 10:{minute:02}{separator}"{cell}"\n' for minute, cell in enumerate(cells))
    return f"time{separator}grid_power\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000", "12"], [1234.5, 2000, 12]),
        (["1.234,5", "2.000", "-0,25"], [1234.5, 2000, -0.25]),
        (["1\u00a0234,5", "1 000"], [1234.5, 1000]),
        (["1'234.5", "−7"], [1234.5, -7]),
        (["1,23,456.5", "1.5E+3"], [123456.5, 1500]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["950 W", "1.2 kW", "800 W", "0"], [950, 1200, 800, 0]),
        (["\uff11\uff12", "1.5"], [12, 1.5]),
    ],
)
def test_spellings(cells, values, read):
    assert read(table(*cells)).frame.grid_power.tolist() == values


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_thousands_or_decimals_must_be_settled(cell, point, comma, read):
    with pytest.raises(PvedgeError, match=r"line 3.*--decimal point.*--decimal comma"):
        read(table("0", cell))
    assert read(table("0", cell), decimal="point").frame.grid_power.iloc[1] == point
    assert read(table("0", cell), decimal="comma").frame.grid_power.iloc[1] == comma


def test_another_column_or_the_separator_settles_the_decimal_mark(read):
    assert read("time;ambient_temp;pv_power\n2024-01-31 10:00;2,5;1.234\n").frame.pv_power.iloc[0] == 1234
    assert read(table("1.234", "--", separator=",")).frame.grid_power.iloc[0] == 1.234


@pytest.mark.parametrize("marker", ["", "--", "NaN", "NAN", "n/a", "#N/A", "null", "-9999", "-999", "65535"])
def test_a_marker_is_blank(marker, read):
    log = read(table("500", marker, "700"))
    np.testing.assert_array_equal(log.frame.grid_power, [500, np.nan, 700])
    assert not [note for note in log.notes if note.startswith("Warning")]


def test_a_marker_among_similar_values_is_a_measurement(read):
    assert read(table("-950", "-999", "-1020")).frame.grid_power.iloc[1] == -999


@pytest.mark.parametrize("cell", ["about 5", "#DIV/0!", "inf", "1_000", "1.2.3", "3.4e38", "1e999"])
def test_a_stray_cell_is_blank_and_named(cell, read, says):
    log = read(table("500.5", cell, "700"))
    np.testing.assert_array_equal(log.frame.grid_power, [500.5, np.nan, 700])
    says(log, "Warning", "'grid_power'", "1 cell", f"line 3: '{cell}'")


def test_a_channel_without_numbers_is_named(plant, read, says):
    log = read(plant.assign(module_temp="fault", ambient_temp=None))
    assert list(log.frame) == ["irradiance", "grid_power", "load_power", "pv_power"]
    says(log, "no module_temp")
    says(log, "no ambient_temp")


@pytest.mark.parametrize(("own", "others", "value"), [("0.5", "2,5", 1.234), ("0,5", "2.5", 1234)])
def test_a_columns_own_decimal_mark_outweighs_those_of_the_others(read, own, others, value):
    rows = (f"2024-01-31 10:0{at};{others};{others};{cell}" for at, cell in enumerate(["1.234", own, "7"]))
    log = read("\n".join(["time;ambient_temp;module_temp;grid_power", *rows]))
    assert log.frame.grid_power.tolist() == [value, 0.5, 7]
