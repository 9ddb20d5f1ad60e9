import csv
import json
import random
import resource

import pandas as pd
import pytest
from gateway_rig import NOON, SUNNY, plant_frame, plant_model
from plant_events import TWO_INVERTERS

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_runtime.outputs.journal import Journal
from pvedge_trainer.logs import read_log


def logged_rows(folder):
    """The rows in a log whose row n has a pv_power of n + 1, after checking every value."""
    frame = read_log([folder]).frame
    rows = ((frame.index - pd.Timestamp(NOON, unit="s")).total_seconds() // 300).astype(int)
    assert frame.pv_power.tolist() == (rows + 1).tolist()
    assert (frame.irradiance == SUNNY["irradiance"]).all()
    assert (frame.soiling == -2.5).all()  # the last column, which a torn line would cut
    return rows.tolist()


def test_train_reads_a_rotated_log_across_a_change_of_model(start, platform, tmp_path, pvedge):
    plant = plant_frame(400, interval_s=1800).round(1)
    plant.iloc[300, 0] = None
    site = {"outputs__csv_log__max_kb": 96, "plant__utc_offset": "+07:00"}
    models = [{"evidence": None}, {"compiled": compile_model(plant_model(rated=5_000_000))}]
    for model, rows in zip(models, (plant[:200], plant[200:]), strict=True):
        gateway = start(platform, **site, **model)
        for time, row in rows.iterrows():
            gateway.interval(int(time.timestamp()) - 7 * 3600, **{**dict.fromkeys(SUNNY), **row.dropna()})
        gateway.close()
    log = read_log([tmp_path / "log"])
    assert len(log.files) > 4
    assert not [note for note in log.notes if note.lower().startswith("warning")]
    assert log.frame.index.tolist() == plant.index.tolist()
    assert log.frame[list(plant)].to_numpy() == pytest.approx(plant.to_numpy(), abs=0.5, nan_ok=True)
    assert log.frame.expected.notna().tolist() == [row >= 200 and row != 300 for row in range(400)]
    if platform == "linux":
        pvedge("train", tmp_path / "log", "-o", tmp_path / "model.json")


def test_the_cap_holds_and_keeps_the_newest(start, platform, tmp_path):
    gateway = start(platform, outputs__csv_log__max_kb=32)
    for row in range(500):
        gateway.interval(NOON + 300 * row, pv_power=row + 1)
        assert sum(file.stat().st_size for file in tmp_path.glob("log/*")) <= 32 * 1024
    gateway.close()
    rows = logged_rows(tmp_path / "log")
    assert 120 < len(rows) < 250
    assert rows == list(range(500 - len(rows), 500))


def test_rows_with_no_date_or_a_repeated_time_are_left_out(start, platform, tmp_path):
    gateway = start(platform)
    for time, power in [(946_684_800, 7), (946_685_100, 7), (NOON, 1), (NOON + 300, 2), (NOON, 7)]:
        gateway.interval(time, pv_power=power)
    assert [message.partition("clock ")[2] for message in gateway.messages()] == [
        "is not set",
        "is behind its last row",
    ]
    gateway.close()
    gateway = start(platform)
    gateway.interval(NOON + 300, pv_power=7)
    gateway.interval(NOON + 600, pv_power=3)
    gateway.close()
    assert logged_rows(tmp_path / "log") == [0, 1, 2]


def test_no_row_is_lost_or_repeated_as_summer_time_ends_with_no_model(start, platform, tmp_path):
    change = (int(pd.Timestamp("2024-10-27 01:00Z").timestamp()) - NOON) // 300
    rows = range(change - 14, change + 14)
    for times in (rows[:16], rows[12:]):  # the clock is then set back, to before the change
        gateway = start(platform, plant={"timezone": "Europe/Berlin"}, has_model=False, **TWO_INVERTERS)
        for row in times:
            gateway.interval(NOON + 300 * row, **{"pv_power.west": row})
        gateway.close()
    logged = pd.read_csv(tmp_path / "log/000001.csv", skiprows=1)
    assert logged["pv_power.west"].tolist() == list(rows)
    assert logged.timestamp[13:15].tolist() == ["2024-10-27T02:55:00+02:00", "2024-10-27T02:00:00+01:00"]
    assert len(read_log([tmp_path / "log"]).frame) == len(rows)


def test_a_clock_that_was_years_ahead_does_not_end_the_log(start, tmp_path):
    gateway = start("linux")
    for row in (500_000, 0, 1):
        gateway.interval(NOON + 300 * row, pv_power=row + 1)
    assert logged_rows(tmp_path / "log") == [0, 1, 500_000]


def test_events_are_written_at_once(start, platform, tmp_path):
    gateway = start(platform, evidence='0 W\n"in sun" ☀')
    gateway.interval(NOON, pv_power=0)
    gateway.interval(NOON + 300)
    header, opened, closed = map(json.loads, (tmp_path / "log/000001.events.jsonl").read_bytes().splitlines())
    assert header == {"kind": "start", "version": 1}
    assert (opened["state"], opened["end"], opened["evidence"]) == ("open", None, '0 W\n"in sun" ☀')
    assert (closed["state"], closed["start"], closed["end"]) == ("closed", NOON, NOON + 300)
    assert len(read_log([tmp_path / "log"]).frame) == 2


def test_names_stay_text(start, platform, tmp_path):
    names = ["=1+1", 'say "a, b"', "two\nlines", "ลม;2"]
    gateway = start(platform, **{f"channels__{name}": "weather.cell_temp" for name in names})
    for row in range(2):
        gateway.interval(NOON + 300 * row, **dict.fromkeys(names, 5))
    gateway.close()
    with open(tmp_path / "log/000001.csv", encoding="utf-8", newline="") as file:
        _, header, *rows = csv.reader(file)
    assert header[7:11] == ["\t=1+1", 'say "a, b"', "two lines", "ลม;2"]
    assert [len(row) for row in rows] == [len(header)] * 2
    assert (read_log([tmp_path / "log"]).frame[[name.strip() for name in header[7:11]]] == 5).all(axis=None)


def test_files_can_be_moved_away_while_it_runs(start, tmp_path):
    gateway = start("linux")
    for row in range(4):
        gateway.interval(NOON + 300 * row, pv_power=row + 1)
        if row == 1:
            (tmp_path / "log").rename(tmp_path / "taken")
    assert (logged_rows(tmp_path / "taken"), logged_rows(tmp_path / "log")) == ([0, 1], [2, 3])


def test_every_written_row_survives_a_kill(start, tmp_path):
    chance, written, first = random.Random(1), set(), 0
    for _ in range(8):
        gateway = start("linux", outputs__csv_log__max_kb=4096)
        order = ["flood", NOON, first, SUNNY]
        print(json.dumps(order), file=gateway.process.stdin, flush=True)
        lines = [gateway.process.stdout.readline() for _ in range(chance.randrange(2, 60))]
        gateway.kill()
        written |= {int(line) for line in [*lines, *gateway.process.stdout] if line.endswith("\n")}
        first = max(written) + 2
    assert written <= set(logged_rows(tmp_path / "log"))


@pytest.mark.parametrize("padding", [b"", bytes(20)])
def test_a_file_cut_at_any_byte_is_never_appended_to_mid_line(tmp_path, padding):
    whole = b"head\n1,10\n2,20\n"
    for length in range(len(whole) + 1):
        folder = tmp_path / str(length)
        folder.mkdir()
        (folder / "000001.csv").write_bytes(whole[:length] + padding)
        journal = Journal(str(folder), ".csv", "head\n", 1000)
        journal.append(b"3,30\n")
        kept = [line for line in whole[:length].splitlines(keepends=True)[1:] if line.endswith(b"\n")]
        assert [line for line in journal.lines() if line != b"head\n"] == [*kept, b"3,30\n"]


def test_a_disk_that_takes_no_more_stops_nothing(start, tmp_path):
    gateway, unlimited = start("linux"), resource.getrlimit(resource.RLIMIT_FSIZE)
    gateway.interval(NOON, pv_power=1)
    size = (tmp_path / "log/000001.csv").stat().st_size
    for row in range(1, 20):
        limit = size + 50 if row == 1 else 30  # first within a row, then within each new header
        resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (limit, unlimited[1]))
        gateway.wait(300)
        assert gateway.interval(NOON + 300 * row, pv_power=row + 1) > 0
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, unlimited)
    gateway.wait(300)
    gateway.poll()
    failed, recovered = gateway.messages()
    assert ("is the disk full?" in failed, recovered) == (True, "csv_log works again")
    assert len(list(tmp_path.glob("log/*"))) == 2
    assert logged_rows(tmp_path / "log") == list(range(20))


def test_every_flushed_row_survives_power_cuts_on_littlefs(on_flash):
    flushed, log = on_flash("cuts", outputs__csv_log__max_kb=160)
    assert len(flushed) > 300
    assert len(list(log.iterdir())) > 3
    assert set(flushed) <= set(logged_rows(log))


def test_writes_to_flash_are_batched(on_flash):
    batched, _ = on_flash("day")
    singly, _ = on_flash("day", outputs__csv_log__flush_s=0)
    assert batched < 80 < 288 <= singly


def test_a_full_flash_stops_nothing_and_the_newest_rows_wait(on_flash):
    (estimates, (failed, recovered)), log = on_flash("full")
    assert len(estimates) == 93
    assert None not in estimates
    assert ("is the disk full?" in failed, recovered) == (True, "csv_log works again")
    rows = logged_rows(log)
    assert 10 < len(rows) - 7 < 20
    assert rows == [*range(7), *range(108 - len(rows), 101)]
