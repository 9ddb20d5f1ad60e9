"""The real mpremote against the emulated board."""

import hashlib
import json
import os
import re
import shutil
import struct
import subprocess
import sys
import time
import tty
from pathlib import Path
from types import SimpleNamespace

import pytest
from emulated_board.board import Board, FlashedEsp32

from pvedge_gateway.flash import console, esp32
from pvedge_hil.replay.devices import Esp32
from pvedge_runtime import installed

littlefs = pytest.importorskip("littlefs")
pytestmark = pytest.mark.skipif(bool(Esp32().lacks()), reason="needs the esp32 extra")

BLOCK, BLOCKS = 4096, 512
OWN_BOOT = "print('my own boot')\n"
OWN_MAIN = """\
import machine, time
watchdog = machine.WDT(timeout=1000)
print('my own program is running')
while True:
    watchdog.feed()
    time.sleep(5)
"""
RUNNING = r"(my own program|pvedge: version \d) is running"


class Chip(littlefs.UserContext):
    """An image as the independent littlefs library sees it. It notes the blocks that are read."""

    def __init__(self, content):
        super().__init__(0)
        self.buffer, self.blocks_read = content, set()

    def read(self, config, block, offset, size):
        self.blocks_read.add(block)
        return self.buffer[block * BLOCK + offset : block * BLOCK + offset + size]

    def mount(self):
        geometry = {"block_size": BLOCK, "block_count": len(self.buffer) // BLOCK, "cache_size": BLOCK}
        volume = littlefs.LittleFS(self, mount=False, read_size=BLOCK, prog_size=BLOCK, **geometry)
        volume.mount()
        return volume


def read(volume, path):
    try:
        with volume.open(path, "rb") as file:
            return file.read()
    except FileNotFoundError:
        return None


def files_of(board):
    return Chip(bytearray(board.image.read_bytes())).mount()


def mpremote(board, *arguments):
    command = [sys.executable, "-m", "mpremote", "connect", board.port, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def wait_for(board, pattern, since=0):
    deadline = time.monotonic() + 60
    while not (match := re.search(pattern, board.printed[since:].decode(errors="replace"))):
        assert time.monotonic() < deadline, board.printed[-2000:]
        time.sleep(0.02)
    return match


def what_runs_after(board, action):
    since = len(board.printed)
    action()
    return wait_for(board, RUNNING, since)[1]


@pytest.fixture(scope="module")
def history(tmp_path_factory, flash, ask):
    """A board with a program of the user's own is flashed, upgraded and rolled back."""
    folder = tmp_path_factory.mktemp("board")
    (folder / "boot.py").write_text(OWN_BOOT)
    (folder / "main.py").write_text(OWN_MAIN)
    journal = folder / "flash.img.journal"
    with Board(folder) as board:
        wait_for(board, ">>> ")
        mpremote(board, "cp", folder / "boot.py", folder / "main.py", ":")
        assert what_runs_after(board, board.reset) == "my own program"
        own, start = board.image.read_bytes(), journal.stat().st_size
        first = flash(0, "--port", board.port)
        flashed = board.image.read_bytes()
        later = [flash(1, "--port", board.port), ask("flash", "--rollback", "--port", board.port)]
    return SimpleNamespace(
        own=own, flashed=flashed, board=board, results=[first, *later], journal=journal.read_bytes()[start:]
    )


@pytest.fixture
def board(history, tmp_path):
    """Running version 1."""
    (tmp_path / "flash.img").write_bytes(history.flashed)
    with Board(tmp_path) as board:
        wait_for(board, RUNNING)
        yield board


def test_a_day_is_replayed_from_the_flashed_files_alone(history, plant, tmp_path):
    image = shutil.copy(history.board.image, tmp_path)
    replayer, device = plant.replayer_for_a_day(), FlashedEsp32(image=tmp_path / "flash.img")
    bundle = replayer.build("esp32", device)
    shutil.rmtree(bundle.directory)
    day = replayer.run(device, bundle)
    assert day.passed
    assert sum(record["values"]["estimate"] is not None for record in day.records) == 288
    with open(image, "rb") as file:
        assert Chip(bytearray(file.read())).mount().listdir("/pvedge/state/log")


def test_each_version_comes_up_and_the_one_before_stays(history, plant):
    assert [(each["running_version"], each["model"], each["vectors"]) for each in history.results] == [
        (1, plant.hashes[0], 6),
        (2, plant.hashes[1], 6),
        (1, plant.hashes[0], 6),
    ]
    assert [each["previous"] and each["previous"]["version"] for each in history.results] == [None, 1, 2]
    assert "no reply" in history.results[0]["problems"][0]


def test_the_users_own_files_are_kept(history):
    volume = files_of(history.board)
    assert sorted(volume.listdir("/")) == ["boot.py", "main.py", "main.py.before-pvedge", "pvedge"]
    assert read(volume, "/boot.py") == OWN_BOOT.encode()
    assert read(volume, "/main.py.before-pvedge") == OWN_MAIN.encode()
    assert "kept as /main.py.before-pvedge" in history.results[0]["notes"]


def test_a_watchdog_left_running_does_not_reset_the_upload(history, tmp_path):
    assert history.board.watchdog_resets == 0
    (tmp_path / "flash.img").write_bytes(history.own)
    (tmp_path / "large").write_bytes(bytes(20_000))
    with Board(tmp_path) as board:  # whereas a plain upload is reset
        wait_for(board, RUNNING)
        command = [sys.executable, "-m", "mpremote", "connect", board.port, "cp", tmp_path / "large", ":"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as upload:
            while not board.watchdog_resets and upload.poll() is None:
                time.sleep(0.05)
            upload.kill()
    assert board.watchdog_resets


def power_cuts(image, journal):
    """Changes the image as the journal says, and gives the block after each half of each write."""
    at = 0
    while at < len(journal):
        address, size = struct.unpack_from("<II", journal, at)
        at += 8 + size
        for written in (size // 2, size):
            image[address : address + written] = journal[at - size : at - size + written]
            yield address // BLOCK


def all_that_runs(volume):
    names = ["/main.py", "/pvedge/versions.json", "/pvedge/state/starts.json"]
    found = [read(volume, name) for name in names]
    for version in json.loads(found[1])["versions"] if found[1] else []:
        folder = f"/pvedge/versions/{version['number']}/"
        for name, digest in json.loads(read(volume, folder + "manifest.json")).items():
            assert hashlib.sha256(read(volume, folder + name)).hexdigest() == digest
    return tuple(found)


def test_a_power_cut_at_any_write_leaves_the_old_or_the_new_version(history, tmp_path):
    chip, cuts, states = Chip(bytearray(history.own)), 0, {}
    for block in power_cuts(chip.buffer, history.journal):
        cuts += 1
        if block in chip.blocks_read or not states:  # else nothing that was looked at has changed
            chip.blocks_read.clear()
            if (state := all_that_runs(chip.mount())) not in states:
                states[state] = bytes(chip.buffer)
    running = []
    for image in states.values():
        (tmp_path / "flash.img").write_bytes(image)
        with Board(tmp_path) as board:
            running.append(wait_for(board, RUNNING)[1].removeprefix("pvedge: "))
    assert cuts > 2000
    changes = [each for each, before in zip(running, [None, *running], strict=False) if each != before]
    assert changes == ["my own program", "version 1", "version 2", "version 1"]


class Vanished(BaseException):
    pass


@pytest.mark.parametrize(("step", "survivor"), [("upload", 1), ("self_test", 1), ("start", 2)])
def test_if_the_computer_vanishes_the_watchdog_restarts_the_gateway(
    flash, board, monkeypatch, step, survivor
):
    def vanish(*_):
        raise Vanished

    monkeypatch.setattr(esp32.Esp32Target, step, vanish)
    monkeypatch.setattr(console.Console, "restart", lambda _: None)
    with pytest.raises(Vanished):
        flash(1, "--port", board.port)
    assert what_runs_after(board, lambda: board.pass_time(121_000)) == f"pvedge: version {survivor}"


def test_a_reset_while_the_passwords_are_sent_shows_none_and_can_be_flashed_over(
    flash, board, site_with_secret, monkeypatch
):
    def reset_at_the_secret(data):
        if b"hunter2" in data:
            board.on_input = lambda data: data
            board.reset()
        return data

    site_with_secret.write_text(
        site_with_secret.read_text() + '[wifi]\nssid = "roof"\npassword = "hunter2"\n'
    )
    board.on_input = reset_at_the_secret
    error = flash(1, "--port", board.port, site=site_with_secret, status=1)
    assert "Lost contact" in error
    assert "Version 1 stays in place" in error
    assert "hunter2" not in error
    assert flash(1, "--port", board.port)["running_version"] == 2


def test_a_byte_changed_on_the_cable_is_caught_by_the_hashes(flash, board):
    board.on_input = lambda data: data.replace(b"listen_ms", b"listen_ns")
    assert "damaged on the device" in flash(1, "--port", board.port, status=1)
    assert files_of(board).listdir("/pvedge/versions") == ["1"]


def test_a_board_that_reboots_as_its_port_opens(ask, board):
    board.reset_on_open, board.deaf_s = True, 2.5
    assert ask("status", "--port", board.port)["version"] == 1


def test_a_board_that_is_slow_to_stop_is_waited_for_and_never_to_be_erased(ask, pvedge, board, monkeypatch):
    monkeypatch.setattr(console, "_KNOCK_S", 0.2)
    monkeypatch.setattr(console, "PATIENCE_S", 1.0)
    board.on_input = lambda data: board._print(b"pvedge: saving\r\n") or b""
    error = pvedge("status", "--port", board.port, status=1).stderr
    assert "runs MicroPython, but does not stop" in error
    assert "erase" not in error

    def hear_only_late(data):
        knocks.append(data)
        board._print(b"pvedge: saving\r\n" * (len(knocks) == 1))
        return data if len(knocks) > 8 else b""  # which is after PATIENCE_S

    monkeypatch.setattr(console, "_PATIENCE_IF_ALIVE", 60)
    knocks, board.on_input = [], hear_only_late
    assert ask("status", "--port", board.port)["version"] == 1


@pytest.mark.long
def test_a_write_may_take_longer_than_mpremote_waits_and_a_file_longer_than_the_watchdog(flash, board):
    def slowly(data):
        if b"file.write(b'" in data or b"w(b'" in data:
            board.pass_time(10_000)
            time.sleep(pauses.pop() if pauses else 0)
        return data

    pauses, board.on_input = [16], slowly
    assert flash(1, "--port", board.port)["running_version"] == 2
    assert (pauses, board.watchdog_resets) == ([], 0)


def test_status_says_that_it_restarts_the_board(ask, pvedge, plant, board):
    status = ask("status", "--port", board.port)
    assert (status["model"], status["running"], status["restarted"]) == (plant.hashes[0], True, True)
    assert status["latest"]["quality"]["pv_power"] == "timeout"
    wait_for(board, f"(?s)is stopped.*{RUNNING}")

    mpremote(board, "exec", "pass")  # which leaves it stopped
    since = len(board.printed)
    result = pvedge("status", "--port", board.port)
    assert "It will be restarted" in result.stderr
    assert "Running   no" in result.stdout
    wait_for(board, RUNNING, since)


def test_a_version_that_does_not_come_up_gives_way(flash, board, sabotage):
    sabotage("pvedge_runtime/installed.py", "def run(*_):\n    raise RuntimeError('no luck')")
    error = flash(1, "--port", board.port, status=1)
    assert "did not come up: RuntimeError: no luck. Went back to version 1, which is running." in error
    line = Path(installed.__file__).read_text(encoding="utf-8").count("\n") + 3
    assert f'Version 2 failed at File "pvedge_runtime/installed.py", line {line}, in run.' in error


def test_an_error_and_a_traceback_are_given_in_the_lines_of_the_source(
    flash, pvedge, board, sabotage, tmp_path
):
    output = "pvedge_runtime/outputs/json_lines.py"
    sabotage(output, "def write(self, record):\n    {}['gain']\nOutput.write = write")
    line = (Path(installed.__file__).parents[1] / output).read_text(encoding="utf-8").count("\n") + 3
    place = f'File "{output}", line {line}, in write'
    assert f"json_lines: KeyError: gain; {place}" in flash(1, "--port", board.port)["problems"]
    assert place.encode() not in board.printed
    assert place in pvedge("status", "--port", board.port).stdout
    (tmp_path / "console.txt").write_bytes(board.printed[board.printed.rindex(b"json_lines failed") :][:200])
    assert place in pvedge("status", "--port", board.port, "--traceback", tmp_path / "console.txt").stdout


@pytest.mark.long
def test_a_board_with_psram_gets_the_modules_as_they_are(flash, tmp_path):
    with Board(tmp_path, heap_kb=4096) as board:
        assert flash(0, "--port", board.port)["running"]
    names = files_of(board).listdir("/pvedge/versions/1/pvedge_runtime")
    assert "gateway.mpy" in names
    assert not [name for name in names if name.startswith("linked")]


def test_a_version_that_does_not_fit_in_memory_fails_its_self_test(flash, board, sabotage):
    sabotage("pvedge_model.py", "BALLAST = bytes(200_000)")
    assert "memory is too small" in flash(1, "--port", board.port, status=1)
    wait_for(board, "(?s)is stopped.*pvedge: version 1 is running")


def test_source_is_sent_if_the_board_cannot_load_our_bytecode(flash, tmp_path, monkeypatch):
    monkeypatch.setattr(esp32, "_FACTS", esp32._FACTS.replace("& 0xFF", "and 7"))
    with Board(tmp_path) as board:
        result = flash(0, "--port", board.port)
    assert result["running"]
    assert "the board loads 7, so source is sent" in result["notes"]
    assert "pvedge_model.py" in files_of(board).listdir("/pvedge/versions/1")


def test_a_later_main_of_the_users_own_gets_a_copy_of_its_own(flash, board, tmp_path):
    (tmp_path / "main.py").write_text("print('second')")
    mpremote(board, "cp", tmp_path / "main.py", ":")
    result = flash(0, "--port", board.port)
    assert (result["changed"], result["running"]) == (False, True)
    volume = files_of(board)
    assert read(volume, "/main.py.before-pvedge") == OWN_MAIN.encode()
    assert read(volume, "/main.py.before-pvedge-2") == b"print('second')"


def test_free_space_is_checked_first(flash, tmp_path):
    with Board(tmp_path, flash_kb=128) as board:
        assert re.search(
            r"has \d+ kB free, and the new version needs", flash(0, "--port", board.port, status=1)
        )
    assert files_of(board).listdir("/pvedge/versions") == []


def test_a_board_without_micropython_gets_instructions(flash, tmp_path, monkeypatch):
    monkeypatch.setattr(console, "PATIENCE_S", 0.1)
    assert "Cannot open" in flash(0, "--port", tmp_path / "absent", status=1)
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    error = flash(0, "--port", os.ttyname(theirs), status=1)
    os.close(ours)
    os.close(theirs)
    assert "No MicroPython prompt" in error
    assert "esptool --port PORT write-flash" in error


def board_with(history, folder, path, content):
    """Version 1, with one file written behind the back of `flash`."""
    chip = Chip(bytearray(history.flashed))
    volume = chip.mount()
    with volume.open(path, "wb") as file:
        file.write(content)
    (folder / "flash.img").write_bytes(chip.buffer)
    return Board(folder)


def booting_once(history, folder, code):
    start = "import os, sys; os.remove('/boot.py'); clock = sys.modules['time']._clock\n"
    return board_with(history, folder, "/boot.py", (start + code).encode())


def test_status_tells_why_a_proven_version_no_longer_loads(pvedge, history, tmp_path):
    path = "/pvedge/versions/1/pvedge_model.mpy"
    content = read(Chip(bytearray(history.flashed)).mount(), path)
    with board_with(history, tmp_path, path, content[:1] + b"\x05" + content[2:]) as board:  # an older format
        wait_for(board, "version 1 failed")
        status = pvedge("status", "--port", board.port).stdout
    assert "Last stop version 1: ValueError: incompatible .mpy file" in status
    assert "cannot load this version's .mpy files. Flash again" in status


def test_pull_gets_the_rows_that_are_still_in_memory(ask, history, tmp_path):
    just_before_noon = "clock.epoch_ms = 1717243200000 - 60000"
    with booting_once(history, tmp_path, just_before_noon) as board:
        wait_for(board, '(?s)"kind": "interval".*"kind": "poll"')
        assert "log" not in files_of(board).listdir("/pvedge/state")
        result = ask("pull", "--port", board.port, "-o", tmp_path / "log")
        wait_for(board, f"(?s)is stopped.*{RUNNING}")
    rows = (tmp_path / "log/000001.csv").read_text().splitlines()[2:]
    assert rows[0].startswith("2024-06-01T11:55:00+00:00,")
    assert result["new_rows"] == len(rows)


def test_a_board_whose_links_stay_dead_restarts_and_says_why(ask, history, tmp_path):
    fast = """
def advance(duration):
    clock.now_ms += 20 * duration
clock.advance = advance
"""
    with booting_once(history, tmp_path, fast) as board:
        wait_for(board, f"(?s)it restarted itself.*{RUNNING}")
        status = ask("status", "--port", board.port)
    assert status["failed"] is None
    assert status["ended"][0]["cause"] == "it restarted itself, because no device had answered for 12 h"


def test_a_version_that_starves_the_network_gives_way(flash, plant, board, sabotage, tmp_path):
    site = tmp_path / "wifi.toml"
    site.write_text(plant.site.read_text() + '[wifi]\nssid = "roof"\n')
    sabotage("pvedge_runtime/installed.py", "import esp32\nesp32.spare_bytes = 1700\nTRIAL_MS = 20000")
    error = flash(1, "--port", board.port, site=site, status=1)
    assert "did not come up: memory is short, with 1 kB left for the network. Went back to version 1" in error
