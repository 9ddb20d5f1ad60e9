"""File formats, encodings and the layout of a table."""

import gzip
import io
import sys

import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log, ReadOptions, read_log
from pvedge_trainer.logs.formats import delimited, sources

UNITS_ROW = ",W/m²,°C,°C,W,W,W\n"


def below_header(text, inserted):
    header, body = text.split("\n", 1)
    return f"{header}\n{inserted}{body}"


FORMS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: below_header(text, UNITS_ROW).encode("cp1252"),
    "cp1251": lambda text: ("Солнечная электростанция, отчёт за месяц\n" + text).encode("cp1251"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "sep line": lambda text: "sep=!\n" + text.replace(",", "!"),
    "quoted": lambda text: "".join('"' + line.replace(",", '", "') + '"\n' for line in text.splitlines()),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "titles": lambda text: "Report\n\nExported,2024-04-01 10:00\n2024-04-01,,,,,,\nkWp,12\n" + text,
    "group row": lambda text: ",Weather,,,Meter,Meter,Inverter\n" + text,
    "toa5": lambda text: "TOA5,Site,CR1000,12,Std.27\n" + below_header(text, UNITS_ROW + ",Avg" * 6 + "\n"),
    "footer": lambda text: text + ",,,,,,\nTotal,1,2,3,4,5,6\nEnd of report\n",
    "empty rows": lambda text: text.replace("\n2024-03-05 00:00", "\n\n  \n,,,,,,\n2024-03-05 00:00"),
    "two exports in one file": lambda text: text + "\ufeff" + text,
    "capitals": str.upper,
    "words": lambda text: text.replace("_", " ").title(),
}


@pytest.mark.parametrize("form", FORMS)
def test_reads_the_same_as_a_clean_file(form, plant, read, same):
    log = read(FORMS[form](plant.to_csv()))
    same(log, plant)
    assert log.sha256 == Log.from_frame(plant, "made").sha256
    assert (log.interval_s, log.files) == (1800, ("a.csv",))
    assert not [note for note in log.notes if note.startswith("Warning")]


def test_hash_follows_every_value(plant):
    before = Log.from_frame(plant, "made").sha256
    plant.iloc[70, 2] += 0.1
    assert Log.from_frame(plant, "made").sha256 != before


def test_encoding_can_be_given(read):
    data = "time,Výkon střídače\n2024-01-31 10:00,5\n2024-01-31 10:05,6\n".encode("cp1250")
    assert list(read(data, encoding="cp1250").frame) == ["Výkon střídače"]
    with pytest.raises(PvedgeError, match="--encoding"):
        read(data, encoding="cp-nothing")


def test_repeated_names_take_their_group(read):
    log = read(",East,,West,\ntime,Volts,Amps,Volts,Amps\n2024-01-31 10:00,1,2,3,4\n")
    assert log.frame.iloc[0].to_dict() == {"East Volts": 1, "East Amps": 2, "West Volts": 3, "West Amps": 4}


def test_workbook_sheets_are_joined_or_picked(plant, tmp_path, same):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["A plant"]}).to_excel(book, sheet_name="About")
        plant.iloc[:, :3].to_excel(book, sheet_name="Weather", startrow=2)
        split = plant.iloc[:, 3:].assign(Date=plant.index.normalize(), Time=plant.index.time)
        split.to_excel(book, sheet_name="Power", index=False)
    same(read_log([path]), plant)
    same(read_log([path], ReadOptions(sheet="weather")), plant.iloc[:, :3])
    with pytest.raises(PvedgeError, match="--sheet Weather or --sheet Power"):
        read_log([path], ReadOptions(sheet="Wind"))


def test_parquet(plant, read, same, monkeypatch):
    pytest.importorskip("pyarrow")
    data = plant.tz_localize("Asia/Bangkok").to_parquet()
    log = read(data)
    same(log, plant)
    assert log.iso(log.frame.index[0]) == "2024-03-04T00:00:00+07:00"
    with pytest.raises(PvedgeError, match="damaged"):
        read(data[:200])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(PvedgeError, match="pip install pyarrow"):
        read(data)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "is empty"),
        ("# pvedge log 2\ntimestamp,pv_power\n2024-01-31 10:00,5\n", "newer gateway"),
        ("timestamp,pv_power\n", "no rows of data"),
        ("2024-01-31 10:00,5\n2024-01-31 10:05,6\n", "column names"),
        ("irradiance,pv_power\n1,2\n3,4\n", "no column with dates"),
        ("time,state\n2024-01-31 10:00,ok\n", "no numbers"),
        ("time,pv_power\n2024-01-31 10:00,5,5\n2024-01-31 10:05,6,5\n", "more cells"),
        ('time,pv_power\n2024-01-31 10:00,"5\n2024-01-31 10:05,6\n', "line 2: a quotation mark"),
        (bytes(range(256)) * 9, "not a table"),
        (gzip.compress(b"timestamp,pv_power\n" * 9, mtime=0)[:-9], "gzip"),
        (b"PK\x03\x04 and no more", "xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refuses_with_the_reason(content, reason, read):
    with pytest.raises(PvedgeError, match=reason):
        read(content)


def test_missing_file_and_empty_folder(tmp_path):
    with pytest.raises(PvedgeError, match="No such file"):
        read_log([tmp_path / "absent.csv"])
    with pytest.raises(PvedgeError, match="has no CSV"):
        read_log([tmp_path])


def test_refuses_beyond_the_limits(plant, read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)  # sparse
    with pytest.raises(PvedgeError, match="limit of 1,073,741,824 bytes"):
        read_log([tmp_path / "huge.csv"])
    with pytest.raises(PvedgeError, match="5,000 columns"):
        read("time" + ",x" * 5000 + "\n2024-01-31 10:00" + ",1" * 5000)
    monkeypatch.setattr(delimited, "MAX_CELLS", 500)
    with pytest.raises(PvedgeError, match="500 cells"):
        read(plant)
    monkeypatch.setattr(sources, "MAX_BYTES", 5000)
    with pytest.raises(PvedgeError, match="unpacked"):
        read(gzip.compress(b"0" * 5001))


@pytest.mark.parametrize("damage", ["2024-03-04 12:00:00,81", "2024-03-04 12:00:00,1,2,3,4,5,6,7"])
def test_a_row_of_the_wrong_length_is_blank_and_named(damage, plant, read, same, says):
    lines = plant.to_csv().splitlines()
    lines[25] = damage
    log = read("\n".join(lines))
    plant.iloc[24] = float("nan")
    same(log, plant)
    says(log, "Warning", "1 row", "line 26")


def test_a_writer_may_omit_trailing_blanks(plant, read, same):
    plant["pv_power"] = plant.pv_power.where(plant.pv_power > 0)
    same(read(plant.to_csv().replace(",\n", "\n") + plant.iloc[[24]].to_csv(header=False)), plant)


def test_the_gateways_folder(plant, tmp_path, same, says):
    logged = plant.assign(
        regime="free", flags="stale;clamped|low", estimate=plant.pv_power + 1, headroom=None
    )
    logged.iloc[5, 0] = None
    for name, rows in {"log.csv.1": logged[:100], "log.csv": logged[100:], "new.csv": logged[:0]}.items():
        text = io.StringIO()
        rows.to_csv(text, date_format="%Y-%m-%dT%H:%M:%SZ")
        (tmp_path / name).write_text("# pvedge log 1\n" + text.getvalue())
    torn = tmp_path / "log.csv"
    torn.write_bytes(torn.read_bytes()[:-4] + b"\0" * 30)
    (tmp_path / "state.json").write_text("{}")

    trained_on = {"pv_power": "pv_power:kW", "grid_power": "-grid_power", "irradiance": "POA"}
    log = read_log([tmp_path], ReadOptions(remembered=trained_on))
    same(log, logged.drop(columns=["regime", "flags", "headroom"])[:-1])
    says(log, "log.csv", "line 46", "truncated")
    says(log, "new.csv", "Skipped")


def test_a_file_cut_within_a_date_gains_no_row(plant, read, same, says):
    log = read(plant.to_csv() + "2024-03-1")
    same(log, plant)
    says(log, "truncated", "line 146")


def test_text_cells_may_hold_line_ends_and_other_separators(plant, read, same):
    same(read(plant.assign(remark=["wiped\nagain"] + ["ok"] * 143, flags="a;b")), plant)


def test_a_workbooks_numbers_are_exact_but_its_text_may_be_german(read):
    book = io.BytesIO()
    cells = {"time": ["2024-01-31 10:00"], "ambient_temp": ["2,5"], "pv_power": ["1.234"]}
    pd.DataFrame(cells).to_excel(book, index=False)
    assert read(book.getvalue()).frame.pv_power.iloc[0] == 1234
    book = io.BytesIO()
    pd.DataFrame(cells | {"pv_power": [1.234]}).to_excel(book, index=False)
    assert read(book.getvalue()).frame.pv_power.iloc[0] == 1.234
