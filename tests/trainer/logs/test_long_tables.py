"""Tables with a row for each quantity, or for each of several plants."""

import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError


@pytest.fixture
def wide(plant):
    return plant[["irradiance", "pv_power"]]


def long(wide, name, value):
    return wide.assign(volts=230.0).melt(var_name=name, value_name=value, ignore_index=False)


@pytest.mark.parametrize(
    ("name", "value"), [("name", "value"), ("entity_id", "state"), ("Größe", "Messwert")]
)
def test_a_row_for_each_quantity(wide, read, same, name, value):
    same(read(long(wide, name, value).sort_index()), wide.assign(volts=230.0))


def test_units_in_a_column_and_a_row_for_each_inverter(wide, read, same):
    rows = long(wide.set_axis(["Sun", "Output"], axis=1) / [1, 2000], "metric", "value")
    rows["unit"] = rows.metric.map({"Sun": "W/m2", "Output": "kW", "volts": "V"})
    log = read(pd.concat([rows.assign(inverter="A"), rows.assign(inverter="B")]))
    same(log, wide.assign(volts=230.0))
    assert list(log.parts) == ["A", "B"]


def test_influxdb(wide, read, same):
    rows = long(wide, "_field", "_value").rename_axis("_time").reset_index()
    span = {"_start": pd.Timestamp("2024-03-01 01:00"), "_stop": pd.Timestamp("2024-04-01 01:00")}
    rows = pd.DataFrame(
        {"": "", "result": "", "table": rows.index // 144, **span, **rows, "_measurement": "roof"}
    )
    annotations = (
        "#group" + ",false" * 8 + "\n#datatype" + ",string" * 8 + "\n#default,_result" + "," * 7 + "\n"
    )
    tables = (
        table.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ") for _, table in rows.groupby("table")
    )
    log = read("\n".join(annotations + table for table in tables))
    same(log, wide.assign(volts=230.0))
    assert not log.notes


def test_one_quantity_may_be_picked_and_mapped_as_the_value(wide, read, same):
    log = read(long(wide, "name", "value"), where={"name": "pv_power"}, mapping={"pv_power": "value:W"})
    same(log, wide[["pv_power"]])


def test_unlike_things_are_never_to_be_added(wide, read):
    with pytest.raises(PvedgeError, match="--where") as error:
        read(long(wide.set_axis(["a", "b"], axis=1), "what", "x"))
    assert "--sum-by" not in str(error.value)


@pytest.mark.parametrize("names", [("North", "South"), (7, 8)])
@pytest.mark.parametrize("later", ["0h", "72h", "7s"])
def test_several_plants(wide, read, same, names, later):
    other = (wide / 2).shift(freq=later)
    rows = pd.concat([wide.assign(site=names[0]), other.assign(site=names[1])]).sort_index(kind="stable")
    with pytest.raises(PvedgeError, match=rf"--where site={names[1]}  \(144 rows\)"):
        read(rows)
    assert read(rows, where={"Site": str(names[0])}).frame.pv_power.tolist() == wide.pv_power.tolist()


def test_where_on_the_command_line(wide, pvedge, tmp_path):
    pd.concat(wide.assign(Inverter=name) for name in "ABC").to_csv(log := tmp_path / "log.csv")
    assert (
        "2 parts: 'A', 'C'" in pvedge("check", log, "--where", "inverter=A", "--where", "inverter=c").stdout
    )
    assert "Choose from 'A', 'B', 'C'" in pvedge("check", log, "--where", "inverter=D", status=1).stderr
    assert "no column 'roof'" in pvedge("check", log, "--where", "roof=A", status=1).stderr
    assert "COLUMN=VALUE" in pvedge("check", log, "--where", "A", status=2).stderr


def test_a_mapped_value_adds_up_over_inverters_but_not_over_quantities(wide, read, same):
    halves = pd.DataFrame({"East": wide.pv_power / 2, "West": wide.pv_power / 2})
    rows = halves.melt(var_name="name", ignore_index=False)
    same(read(rows, mapping={"pv_power": "value:W"}), wide[["pv_power"]])
    with pytest.raises(PvedgeError, match="numeric columns are"):
        read(long(wide, "name", "value"), mapping={"pv_power": "value:W"})
