import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from gateway_rig import plant_frame, plant_model
from skl2onnx import to_onnx
from sklearn.tree import DecisionTreeRegressor

from pvedge_codegen.toolchains import cross, native
from pvedge_gateway.flash import linux, pipe
from pvedge_gateway.flash.unit import unit_text
from pvedge_trainer.model.file import save_model
from pvedge_trainer.model.onnx_system import OPSET, OnnxSystem

QUICK = ("--scorer", "python")
CRASH = "def run(*_):\n    raise RuntimeError('no luck')"
# Stands in for the installer's Python, and links a copy of the folder before each change to it.
SNAPSHOTS = """#!{python} -S
import os, shutil, sys
busy, count = False, 0
def snapshot(event, arguments):
    global busy, count
    writes = event == "open" and isinstance(arguments[0], str) and arguments[2] & os.O_WRONLY
    if not busy and (writes or event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir")):
        busy, count = True, count + 1
        shutil.copytree({folder!r}, "{out}/%d" % count, copy_function=os.link)
        busy = False
sys.addaudithook(snapshot)
exec(sys.argv[-1])
"""


@pytest.fixture(scope="module")
def first_version(flash, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "gateway"
    flash(0, "--dir", folder, *QUICK)
    return folder


@pytest.fixture
def folder(first_version, tmp_path):
    return shutil.copytree(first_version, tmp_path / "gateway")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def script(path, text):
    path.write_text(text)
    path.chmod(0o755)
    return path


def test_upgrades_and_rollbacks_keep_the_state(flash, ask, plant, folder, model_started):
    (folder / "state/learned").write_text("kept")
    result = flash(1, "--dir", folder)
    assert (result["version"], result["previous"]["model"], result["vectors"]) == (2, plant.hashes[0], 6)
    assert model_started(folder) == plant.hashes[1]

    again = flash(1, "--dir", folder)
    assert (again["changed"], again["version"], again["previous"]["version"]) == (False, 2, 1)

    assert ask("flash", "--rollback", "--dir", folder)["previous"]["version"] == 2
    assert model_started(folder) == plant.hashes[0]
    assert flash(2, "--dir", folder, *QUICK)["previous"]["version"] == 1
    assert flash(1, "--dir", folder, *QUICK)["version"] == 4
    assert sorted(os.listdir(folder / "versions")) == ["1", "3", "4"]
    assert (folder / "state/learned").read_text() == "kept"


def test_a_kill_before_any_change_leaves_the_old_or_the_new_version(
    flash, plant, folder, tmp_path, model_started
):
    (folder / "versions/2").mkdir()  # left by an earlier kill
    (folder / "versions/2/stale.py").write_text("raise SystemExit")
    (folder / "main.py").write_text((folder / "main.py").read_text() + "# an older launcher\n")
    out = tmp_path / "snapshots"
    python = script(tmp_path / "python", SNAPSHOTS.format(python=sys.executable, folder=str(folder), out=out))
    flash(1, "--dir", folder, "--python", python, *QUICK)

    snapshots = sorted(out.iterdir(), key=lambda path: int(path.name))
    started = {}
    for snapshot in snapshots:
        index = (snapshot / "versions.json").read_text()
        listed = [contents(snapshot / f"versions/{each['number']}") for each in json.loads(index)["versions"]]
        all_that_runs = (index, (snapshot / "main.py").read_text(), *(frozenset(c.items()) for c in listed))
        if all_that_runs not in started:
            started[all_that_runs] = model_started(snapshot)
    assert len(snapshots) > 100
    assert list(started.values()) == plant.hashes[:2]
    assert flash(1, "--dir", snapshots[len(snapshots) // 2], *QUICK)["version"] == 2
    assert not (folder / "versions/2/stale.py").exists()


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("pvedge_runtime/scorer.py", "Scorer.score = lambda *_: 0", "gives the estimate and flags"),
        ("pvedge_runtime/outputs/json_lines.py", "import absent", "No module named 'absent'"),
        ("pvedge_model.py", "STAGES = (('absent', {}),)", "the stage absent fails"),
        ("pvedge_runtime/gateway.py", "import os; os._exit(9)", "status 9"),
    ],
)
def test_a_version_that_fails_its_self_test_changes_nothing(flash, folder, sabotage, name, code, message):
    before = contents(folder)
    sabotage(name, code)
    error = flash(1, "--dir", folder, *QUICK, status=1)
    assert message in error
    assert "Version 1 stays in place" in error
    assert contents(folder) == before


def test_a_file_that_is_damaged_on_the_way_is_named(flash, folder, monkeypatch):
    before, upload = contents(folder), linux.LinuxTarget.upload
    monkeypatch.setattr(
        linux.LinuxTarget,
        "upload",
        lambda self, number, files: upload(self, number, {**files, "serial/rs485.py": b"#"}),
    )
    assert "damaged on the device: serial/rs485.py" in flash(1, "--dir", folder, *QUICK, status=1)
    assert contents(folder) == before


def test_damage_at_rest_stops_a_rollback_and_is_mended_by_a_flash(flash, pvedge, folder):
    assert "no previous version" in pvedge("flash", "--rollback", "--dir", folder, status=1).stderr
    (folder / "versions/1/pvedge_model.py").write_text("")
    assert flash(0, "--dir", folder, *QUICK)["changed"]
    error = pvedge("flash", "--rollback", "--dir", folder, status=1).stderr
    assert "damaged on the device: pvedge_model.py" in error
    assert "Version 2 stays in place" in error


@pytest.mark.parametrize(
    ("code", "starts", "cause"),
    [(CRASH, 1, "RuntimeError: no luck"), ("import os\nrun = lambda *_: os._exit(1)", 3, "stopped 3 times")],
)
def test_the_launcher_goes_back_by_itself(
    flash, ask, plant, folder, sabotage, model_started, code, starts, cause
):
    sabotage("pvedge_runtime/installed.py", code)
    flash(1, "--dir", folder, *QUICK)
    for _ in range(starts):
        assert subprocess.run([sys.executable, "-S", folder / "main.py"], capture_output=True).returncode
    assert model_started(folder) == plant.hashes[0]
    status = ask("status", "--dir", folder)
    assert (status["version"], status["previous"], status["failed"]["version"]) == (1, None, 2)
    assert cause in status["failed"]["cause"]


def test_being_stopped_before_the_first_poll_is_no_failure(flash, ask, folder, sabotage):
    sabotage("pvedge_runtime/installed.py", "import sys; run = lambda *_: sys.exit(0)")
    flash(1, "--dir", folder, *QUICK)
    for _ in range(4):
        subprocess.run([sys.executable, "-S", folder / "main.py"], check=True)
    assert ask("status", "--dir", folder)["version"] == 2


def test_a_running_gateway_is_seen_and_left_alone(flash, ask, pvedge, folder):
    command = [sys.executable, "-S", folder / "main.py"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as gateway:
        try:
            while not (status := ask("status", "--dir", folder))["latest"]:
                assert gateway.poll() is None
                time.sleep(0.1)
            assert status["latest"]["quality"]["pv_power"] == "no_link"
            assert "pv_power: missing (no_link)" in pvedge("status", "--dir", folder).stdout
            assert "already running" in subprocess.run(command, capture_output=True, text=True).stderr
            for index in (1, 2, 1):
                flash(index, "--dir", folder, *QUICK)
            assert (folder / "versions/1").exists()
            assert "still version 1; restart" in pvedge("status", "--dir", folder).stdout
            assert gateway.poll() is None
        finally:
            gateway.kill()
    status = ask("status", "--dir", folder)
    assert (status["running"], status["latest"]) == (False, None)


def test_secrets_are_for_the_owner_only(flash, folder, site_with_secret, sabotage):
    assert "hunter2" not in str(flash(0, "--dir", folder, *QUICK, site=site_with_secret))
    holders = [path for path, content in contents(folder).items() if b"hunter2" in content]
    assert list(map(str, holders)) == ["versions/2/config.json"]
    assert (folder / holders[0]).stat().st_mode & 0o777 == 0o600

    sabotage(
        "pvedge_runtime/start.py",
        "def load(at):\n    raise ValueError(open(at + '/config.json').read()[:-1])",
    )
    error = flash(1, "--dir", folder, *QUICK, site=site_with_secret, status=1)
    assert '"password": "***"' in error
    assert "hunter2" not in error


def test_folders_that_are_not_ours_are_refused(flash, pvedge, folder, tmp_path):
    own = tmp_path / "own"
    (own / "versions/1").mkdir(parents=True)
    (own / "main.py").write_text("mine")
    assert "holds other files" in flash(0, "--dir", own, *QUICK, status=1)
    assert "Cannot use" in flash(0, "--dir", own / "main.py", *QUICK, status=1)
    assert sorted(os.listdir(own)) == ["main.py", "versions"]
    assert "No gateway is installed" in pvedge("status", "--dir", tmp_path / "absent", status=1).stderr
    assert not (tmp_path / "absent").exists()
    index = folder / "versions.json"
    index.write_text(index.read_text().replace('"format": 1', '"format": 2'))
    assert "Upgrade pvedge" in flash(0, "--dir", folder, *QUICK, status=1)


def test_one_flash_at_a_time(flash, folder):
    held = os.open(folder, os.O_RDONLY)
    fcntl.flock(held, fcntl.LOCK_EX)
    assert "Another `pvedge flash`" in flash(1, "--dir", folder, *QUICK, status=1)
    os.close(held)


def test_without_a_compiler_the_python_scorer_stands_in(flash, folder, monkeypatch):
    monkeypatch.setattr(native, "find_compiler", lambda: None)
    monkeypatch.setattr(cross.Cpu, "compiler", lambda _: None)
    assert "Use --scorer python" in flash(1, "--dir", folder, "--scorer", "c", status=1)
    result = flash(1, "--dir", folder)
    assert result["scorer"] == "python"
    assert "the same bits" in result["notes"]


def test_a_forest_runs_as_onnx_and_never_on_an_esp32(ask, pvedge, plant, folder, tmp_path):
    model, frame = plant_model(), plant_frame(50)
    inputs = frame[model.main.input_names].to_numpy(np.float32)
    graph = to_onnx(
        DecisionTreeRegressor(random_state=0).fit(inputs, frame["pv_power"]), inputs[:1], target_opset=OPSET
    )
    tree = model.main.model_copy(update={"system": OnnxSystem.of(graph.SerializeToString(), "tree", 5, 50)})
    save_model(model.model_copy(update={"estimators": {"delivered": tree}}), tmp_path / "tree.json")
    command = ("flash", tmp_path / "tree.json", "--site", plant.site)

    assert ask(*command, "--dir", folder)["scorer"] == "onnx"
    assert "ONNX form only" in pvedge(*command, "--dir", folder, "--scorer", "c", status=1).stderr
    assert "ONNX form only" in pvedge(*command, "--port", tmp_path / "absent", status=1).stderr


def test_an_old_python_is_named(flash, folder, monkeypatch):
    monkeypatch.setattr(pipe, "OLDEST_PYTHON", (4, 0))
    assert re.search(r"has Python 3\.\d+, and the gateway needs 4\.0", flash(1, "--dir", folder, status=1))


@pytest.mark.parametrize(
    ("machine", "bits", "cpu"),
    [
        ("armv6l", 32, "armv6"),
        ("armv7l", 32, "armv6"),
        ("aarch64", 32, "armv6"),
        ("aarch64", 64, "aarch64"),
        ("x86_64", 64, "x86_64"),
        ("x86_64", 32, None),
        ("riscv64", 64, None),
    ],
)
def test_the_cpu_follows_the_userland(machine, bits, cpu):
    assert linux.cpu_of(machine, bits) == cpu


@pytest.mark.parametrize(
    "arguments",
    [
        ["flash", "--rollback", "--dir", "x", "--scorer", "c"],
        ["flash", "model.json"],
        ["flash", "model.json", "--dir", ""],
        ["flash", "model.json", "--rollback", "--dir", "x"],
        ["flash", "model.json", "--port", "x", "--dir", "x"],
        ["flash", "model.json", "--port", "x", "--scorer", "onnx"],
        ["status"],
    ],
)
def test_flags_that_do_not_fit_together(pvedge, arguments):
    assert "Error: " in pvedge(*arguments, status=2).stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs Debian's systemd")
@pytest.mark.parametrize("port", [502, 5020])
def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path, port):
    path = tmp_path / "pvedge.service"
    config = {"watchdog_s": 60, "outputs": {"modbus_server": {"port": port}}}
    path.write_text(unit_text('/opt/50% "solar" $HOME\nUser=root', "/bin/sh", config))

    def analyze(*arguments):
        return subprocess.run(["systemd-analyze", *arguments, path], capture_output=True, text=True)

    verified = analyze("verify", "--recursive-errors=no", "--man=no")
    assert (verified.returncode, verified.stderr) == (0, "")
    assert analyze("security", "--offline=true", "--threshold=25").returncode == 0
    assert re.findall("^User=.*", path.read_text(), re.MULTILINE) == ["User=pvedge"]
    assert ("CAP_NET_BIND_SERVICE" in path.read_text()) == (port == 502)


def test_a_module_with_no_estimators_is_flashed_run_and_shown(flash, ask, sabotage, tmp_path, model_started):
    sabotage("pvedge_model.py", "ESTIMATORS, MAIN, RATED_POWER = {}, None, None")
    assert flash(0, "--dir", tmp_path, "--scorer", "python")["vectors"] == 0
    assert model_started(tmp_path) == ask("status", "--dir", tmp_path)["model"]
    values = json.loads((tmp_path / "state/latest.json").read_text())["report"]["record"]["values"]
    assert "pv_power" in values
    assert not {"estimate", "residual"} & set(values)


def test_a_manifest_that_agrees_with_a_wrong_file_is_caught(flash, folder, monkeypatch):
    def upload(self, number, files, real=linux.LinuxTarget.upload):
        hashes = json.loads(files["manifest.json"])
        del hashes["serial/rs485.py"]
        real(self, number, {**files, "manifest.json": json.dumps(hashes).encode(), "serial/rs485.py": b"#"})

    monkeypatch.setattr(linux.LinuxTarget, "upload", upload)
    assert "damaged on the device: its manifest" in flash(1, "--dir", folder, *QUICK, status=1)


def test_an_output_that_does_not_start_sends_the_gateway_back(flash, ask, plant, folder, sabotage):
    shorter = "import pvedge_runtime.installed as installed\ninstalled.TRIAL_MS = -60_000\n"
    sabotage("pvedge_runtime/outputs/csv_log.py", shorter + "def Output(*_):\n    raise OSError('in use')")
    flash(1, "--dir", folder, *QUICK)
    output = subprocess.check_output([sys.executable, "-S", folder / "main.py", "1"], text=True)
    assert re.findall(r'"model": "(\w+)"', output) == [plant.hashes[1], plant.hashes[0]]
    status = ask("status", "--dir", folder)
    assert (status["version"], status["failed"]["version"]) == (1, 2)
    assert status["failed"]["cause"] == "the output csv_log does not start (OSError: in use)"
