"""An ESP32 with MicroPython as a target."""

import importlib.util
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.toolchains.linking.places import IN_TRACEBACKS, located
from pvedge_codegen.toolchains.slimming import slimmed_script
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import link_and_precompile, model_names, precompile
from pvedge_gateway.flash.console import INSTALL_MICROPYTHON, Console
from pvedge_gateway.flash.machine_code import with_machine_code
from pvedge_gateway.flash.memory import BoardFacts, check_memory, check_room_for_source
from pvedge_gateway.flash.release import Release, Version, build_release
from pvedge_gateway.flash.target import Activity, Notify, installer_source, result_of
from pvedge_gateway.site import Site
from pvedge_trainer.errors import PvedgeError

OLDEST_MICROPYTHON = (1, 20)  # the first with UART.flush
_ROOT = "/pvedge"
_LINE_MAP = "pvedge_runtime/linked.lines"
_TRACEBACK_S = 1.0  # for the traceback that follows the word of a failure
_FACTS = """\
import gc, json, os, sys
os.chdir("/")
bytecode = getattr(sys.implementation, "_mpy", 0) & 0xFF
print(json.dumps([sys.implementation.version[:2], bytecode, gc.mem_free()]))
"""
_REPORT = """\
report = globals().get("report")
print("[%s, %s]" % (report() if report else "{}", report.plant() if hasattr(report, "plant") else "null"))
"""
_SELF_TEST = """\
import sys
sys.path.insert(0, {folder!r})
from pvedge_runtime.selftest import main
main({folder!r}, {scratch!r}, {tolerances!r})
"""


def check_fit(compiled: Compiled, site: Site) -> None:
    """All that can be refused without stopping the board."""
    compiled.check_scorer("python")
    device_config(site, model_names(compiled), "esp32", "python")


@contextmanager
def open_esp32(port: str, notify: Notify) -> Iterator["Esp32Target"]:
    """Stops the board's program. However the block ends, the board is restarted."""
    with closing(Console(port, notify)) as console:
        yield Esp32Target(console, notify)


class Esp32Target:
    root = _ROOT
    starts_gateway = True
    chunk_bytes = 3072
    launcher = slimmed_script(installer_source("launcher"))  # it stays in the heap

    def __init__(
        self, console: Console, notify: Notify, amend: Callable[[Path], object] = lambda _: None
    ) -> None:
        """`amend` may change a bundle's folder before it is compiled."""
        self.name = console.port
        self._console, self._notify, self._amend = console, notify, amend
        self._line_maps: dict[int | None, bytes | None] = {}  # by version
        self._has_installer = False
        self.stop_gateway()
        version, self._bytecode_version, free_bytes = json.loads(console.run(_FACTS))
        self._facts = BoardFacts(tuple(version), free_bytes)
        if tuple(version) < OLDEST_MICROPYTHON:
            raise PvedgeError(
                "The board has MicroPython {}.{}, and the gateway needs {}.{} or later. ".format(
                    *version, *OLDEST_MICROPYTHON
                )
                + INSTALL_MICROPYTHON
            )

    def stop_gateway(self) -> None:
        self._activity: Activity | None = None
        if stopped := re.search(r"pvedge: version (\d+) is stopped", self._console.take_over()):
            report, plant = json.loads(self._console.run(_REPORT))
            self._activity = Activity(int(stopped[1]), **report, plant=plant)
        self._clear()

    def activity(self) -> Activity | None:
        """As it was when we stopped it."""
        if not self._activity:
            return None
        problems = [self.located(each, self._activity.number) for each in self._activity.problems]
        return replace(self._activity, problems=problems)

    def located(self, text: str, number: int | None) -> str:
        """What that version has printed, with the files and lines of the source for those of linked code."""
        line_map = f'"{IN_TRACEBACKS}"' in text and self._line_map(number)
        return located(text, line_map) if line_map else text

    def _line_map(self, number: int | None) -> bytes | None:
        """A version that is not linked has none, nor has one of an early release."""
        if number not in self._line_maps:
            self._hold()
            self._line_maps[number] = self._console.read(f"{_ROOT}/versions/{number}/{_LINE_MAP}")
        return self._line_maps[number]

    def _hold(self) -> None:
        if not self._console.holding:
            self._console.take_over()
            self._clear()

    def call(self, method: str, *arguments: Any) -> Any:
        self._hold()
        if not self._has_installer:
            self._console.run("__name__ = 'installer'")
            for module in ("launcher", "store"):
                self._console.run(installer_source(module))
            self._has_installer = True
        self._console.hold_watchdog()  # fetching a long log takes minutes
        request = json.loads(json.dumps([method, *arguments]))  # plain literals
        return result_of(self._console.run(f"Store({_ROOT!r}, '/main.py').answer({request!r})"))

    def _clear(self) -> None:
        self._console.clear()
        self._has_installer = False

    def prepare(self) -> dict[str, int]:
        return self.call("prepare", None)

    def build(self, compiled: Compiled, site: Site, scorer: str | None) -> Release:
        model = model_names(compiled)
        config = device_config(site, model, "esp32", "python")
        check_memory(config, model, self._facts)
        lack = "mpy-cross is not installed (`pip install mpy-cross`)"
        if importlib.util.find_spec("mpy_cross"):
            release = build_release(compiled, site, "esp32", "python", self._compile)
            made = release.files["pvedge_model.mpy"][1]  # the header's second byte
            if made == self._bytecode_version:
                self._has_installer = False  # a trial empties the heap
                return with_machine_code(release, compiled, self._console, self._notify)
            lack = f"mpy-cross makes .mpy version {made}, and the board loads {self._bytecode_version}"
        check_room_for_source(config, self._facts, lack)
        self._notify(f"{lack}, so source is sent. It needs more of the board's memory.")
        return build_release(compiled, site, "esp32", "python", self._amend)

    def _compile(self, bundle: Path) -> None:
        self._amend(bundle)
        if self._facts.has_psram:  # linking only saves memory, and it has plenty
            precompile(bundle, with_lines=True)
        else:
            link_and_precompile(bundle)

    def upload(self, number: int, files: Mapping[str, bytes]) -> None:
        paths = {f"{_ROOT}/versions/{number}/{name}": content for name, content in files.items()}
        self.call("make_folders", sorted({str(PurePosixPath(path).parent) for path in paths}))
        for path, content in paths.items():
            self._console.write(path, content)

    def self_test(self, version: Version) -> str:
        """In an empty heap, as after a boot."""
        folder, scratch = f"{_ROOT}/versions/{version['number']}", f"{_ROOT}/versions/scratch"
        self.call("make_folders", [scratch])
        self._clear()
        tolerances = json.dumps(version["tolerances"])
        verdict = self._console.run(_SELF_TEST.format(folder=folder, scratch=scratch, tolerances=tolerances))
        self._clear()
        return self.located(verdict, version["number"])

    def start(self, version: Version) -> Activity | str:
        number = version["number"]
        self._line_map(number)  # now, since asking for it later would stop the gateway
        self._console.restart()
        pattern = rf"pvedge: version {number} (is running|failed|did not start)[:;] (.*)\n"
        said, verdict = self._console.listen(pattern, version["first_poll_s"])
        if not verdict:
            return f"it made no poll in {version['first_poll_s']} s"
        if verdict[1] == "is running":
            activity = Activity(number, **json.loads(verdict[2]))
            return replace(activity, problems=[self.located(each, number) for each in activity.problems])
        if verdict[1] != "failed":
            return "it restarted the board again and again"
        said = said[verdict.end() :] + self._console.listen(r"(?m)^\w+Error", _TRACEBACK_S)[0]
        if frames := re.findall(r'File ".*", line \d+(?:, in \S+)?', said):
            self._notify(f"Version {number} failed at {self.located(frames[-1], number)}.")
        return self.located(verdict[2].strip(), number)
