import contextlib
import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from gateway_rig import NOON, SUNNY, make_site, plant_model
from mqtt_broker import Broker, make_certificate

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import micropython
from pvedge_gateway.bundle.folder import write_bundle
from pvedge_gateway.bundle.linked_runtime import link_runtime

ON_DEVICE = Path(__file__).parent / "on_device"
INTERPRETERS = {
    "linux": [sys.executable, "-uS"],  # without site-packages, as on a Pi
    "esp32": micropython.command(),
}


class Running:
    """A bundle's outputs in a process of their own, under CPython or MicroPython."""

    def __init__(self, bundle, platform, state, now):
        self.state = state
        command = [*INTERPRETERS[platform], "driver.py", state, str(now)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        self.process = subprocess.Popen(command, cwd=bundle, **pipes)
        self.messages()

    def order(self, *order):
        print(json.dumps(order, ensure_ascii=False), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def poll(self, time=NOON, **changes):
        return self.order("publish", "poll", time, {**SUNNY, **changes})

    def interval(self, time=NOON, **changes):
        return self.order("publish", "interval", time, {**SUNNY, **changes})

    def judge(self, time, *events, **values):
        """An interval, with the events and the fields that the stage in scripted.py is to give it."""
        self.order("script", events, values)
        self.interval(time, **values)

    def deliver(self):
        """Returns once no alert or heartbeat is under way."""
        self.order("deliver")

    def wait(self, seconds):
        self.order("wait", seconds)

    def messages(self):
        return self.order("messages")

    def close(self):
        self.order("close")

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture(scope="session")
def compiled():
    return compile_model(plant_model())


@pytest.fixture(params=INTERPRETERS)
def platform(request):
    return request.param


@pytest.fixture
def bundle(compiled, tmp_path_factory):
    """Builds one from the changes to the site file.

    It has the stage in scripted.py if `script` lists open events, or with `evidence` that in watch.py.
    """

    def build(platform, evidence="no power", compiled=compiled, script=None, has_model=True, **changes):
        folder = tmp_path_factory.mktemp("bundle")
        wifi = {"ssid": "unused", "time_server": "localhost"}
        site = make_site(**{"outputs__json_lines__enabled": False, "wifi": wifi, **changes})
        written = write_bundle(folder, compiled, site, platform)
        shutil.copytree(ON_DEVICE, folder, dirs_exist_ok=True)
        stage = ("watch", evidence) if script is None else ("scripted", script)
        with open(folder / "pvedge_model.py", "a", encoding="utf-8") as model:
            if stage[1] is not None:
                (folder / f"{stage[0]}.py").rename(folder / f"pvedge_runtime/stages/{stage[0]}.py")
                model.write(f"STAGES = ({stage!r},)\n")
            if not has_model:
                model.write("ESTIMATORS, MAIN, RATED_POWER = {}, None, None\n")
        if platform == "esp32":
            link_runtime(
                folder, written.config, written.model if stage[1] is None else SimpleNamespace(STAGES=[stage])
            )
        return folder

    return build


@pytest.fixture
def start(bundle, tmp_path):
    """Each gateway of a test has the same state directory, so a second one is a restart."""
    with contextlib.ExitStack() as stack:

        def run(platform, now=NOON, **changes):
            running = Running(bundle(platform, **changes), platform, tmp_path, now)
            stack.enter_context(running.process)
            stack.callback(running.kill)
            return running

        yield run


@pytest.fixture
def broker(program, tmp_path, port):
    with Broker(program, tmp_path, port) as broker:
        yield broker


@pytest.fixture
def on_flash(bundle):
    def run(scenario, **changes):
        folder = bundle("esp32", **changes)
        command = [
            *micropython.command(),
            "flash_chip.py",
            scenario,
            json.dumps([NOON, SUNNY]),
        ]
        return json.loads(subprocess.check_output(command, cwd=folder)), folder / "copy"

    return run


@pytest.fixture(scope="session")
def certificates(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("broker", "other"):
        make_certificate(program, folder, name)
    return folder
