"""Archives, old workbooks, and files that are too large."""

import gzip
import io
import tarfile
import zipfile

import openpyxl
import pytest
import xlwt

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import read_log
from pvedge_trainer.logs.formats import delimited, limits, regular, workbook


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def rows_of(plant):
    return [["timestamp", *plant], *([time.to_pydatetime(), *row] for time, row in plant.iterrows())]


def xlsx(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def test_a_zip_archive(plant, read, same, says):
    members = {
        "2024/a.csv": plant[:50].to_csv(),
        "b.xlsx": xlsx(rows_of(plant[50:])),
        "__MACOSX/._a.csv": b"\0\5",
        "terms.pdf": b"%PDF",
    }
    log = read(zipped(**members))
    same(log, plant)
    says(log, "terms.pdf")


def test_xls(plant, read, same):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, styles = book.add_sheet("log"), [xlwt.easyxf(num_format_str="D-M-YY h:mm"), xlwt.easyxf()]
    for line, row in enumerate(rows_of(plant)):
        for at, value in enumerate(row):
            sheet.write(line, at, value, styles[at > 0])
    book.save(file)
    same(read(file.getvalue()), plant)


def test_markup_that_calls_itself_xls(plant, read, same):
    same(read(plant.reset_index().to_html(index=False)), plant)
    rows = ("".join(f"<Cell><Data>{cell}</Data></Cell>" for cell in row) for row in rows_of(plant))
    same(read('<?xml version="1.0"?><Table><Row>' + "</Row>\n<Row>".join(rows) + "</Row></Table>"), plant)


def test_a_number_may_head_a_column(plant, read):
    book = xlsx([["Peak kWp", 6.15], *rows_of(plant[["pv_power"]])[1:]])
    for name in ("6.15", "6.15000000000000036e+00"):  # the second as an older model remembers it
        assert read(book, remembered={"pv_power": f"{name}:W"}).mapping == {"pv_power": "6.15:W"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"time": ["2024-01-31 10:00"], "pv_power": [5]}', "is JSON"),
        ('[\n {"time": "2024-01-31 10:00", "pv_power": 5}\n]', "is JSON"),
        (zipped(**{"a.pdf": "x"}), "has no CSV"),
        (zipped(**{"a.zip": zipped(**{"a.csv": "x"})}), "within an archive"),
    ],
    ids=range(4),
)
def test_what_is_no_log(read, content, message):
    with pytest.raises(PvedgeError, match=message):
        read(content)


def test_sizes_are_refused_before_parsing(plant, read, monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_UNPACKED", 1000)
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_CELLS", 1000)
    monkeypatch.setattr(delimited, "MAX_ROWS", 100)
    same_rows = b"2024-01-31 10:00,5\n" * 100_000
    cases = {
        gzip.compress(same_rows): "repeats itself",
        zipped(**{"a.csv": same_rows}): "repeats itself",
        xlsx(rows_of(plant)): "1,000 cells",
        plant.to_csv(): "100 rows",
    }
    for content, message in cases.items():
        with pytest.raises(PvedgeError, match=message):
            read(content)


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    "cell", ["", " 5 ", "1.500", "0.1234567890123456789", "N/A", "off", "1_0", "inf", '"7"', "True"]
)
def test_the_fast_path_gives_what_the_slow_one_does(plant, read, monkeypatch, separator, cell):
    lines = plant.assign(serial="007", state="ok").to_csv(sep=separator).splitlines()
    time, _, *others = lines[100].split(separator)
    lines[100] = separator.join([time, cell, *others])
    text = "\r\n".join(["Title", *lines[:50], "", *lines[50:]])
    monkeypatch.setattr("pvedge_trainer.logs.formats.sheet.HEAD_ROWS", 20)
    monkeypatch.setattr(regular, "_BLOCK_BYTES", 3000)
    with monkeypatch.context() as patch:
        patch.setattr(delimited, "fill_table", None)
        fast = read(text)
    monkeypatch.setattr(delimited, "fill_regular", lambda *arguments: False)
    slow = read(text)
    assert (fast.sha256, fast.notes) == (slow.sha256, slow.notes)


def test_progress_is_reported(plant, tmp_path):
    plant.to_csv(path := tmp_path / "a.csv")
    reports = []
    read_log([path], None, lambda *report: reports.append(report))
    assert (path.stat().st_size, path.stat().st_size, "Reading a.csv") in reports


def test_cells_apart_by_spaces(plant, read, same):
    rows = (f" {time:%Y-%m-%d  %H:%M} {power:9.1f}\n" for time, power in plant.pv_power.items())
    same(read("date time pv_power\n" + "".join(rows)), plant[["pv_power"]])


def test_a_tar_archive_is_not_read_as_one_file(plant, read, tmp_path):
    plant.to_csv(tmp_path / "log.csv")
    with tarfile.open(tmp_path / "logs.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "log.csv", "log.csv")
    with pytest.raises(PvedgeError, match="Unpack it"):
        read((tmp_path / "logs.tar.gz").read_bytes())
