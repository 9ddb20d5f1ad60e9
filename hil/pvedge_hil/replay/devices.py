"""The devices that a log can be replayed on."""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.scoring.scorers import SCORERS, scorer_lacks
from pvedge_codegen.toolchains import micropython
from pvedge_codegen.toolchains.native import build_library
from pvedge_gateway.bundle.device_config import Platform
from pvedge_gateway.bundle.folder import Bundle, link_and_precompile, write_bundle
from pvedge_gateway.site import Site
from pvedge_hil.emulation import cpu_scorers

_RIG = Path(__file__).parents[1] / "rig"


@dataclass(frozen=True)
class Pi:
    """CPython and pyserial. With a `cpu`, the cross-compiled C scores on that emulated processor."""

    scorer: str = "c"
    cpu: str = ""
    platform: Platform = "linux"

    @property
    def description(self) -> str:
        return f"C on an emulated {self.cpu}" if self.cpu else f"CPython, {self.scorer} scorer"

    def lacks(self) -> str | None:
        """What to install to use this device; None if all is here."""
        return cpu_scorers.how_to_get(self.cpu) if self.cpu else scorer_lacks(self.scorer)

    def build(self, directory: Path, compiled: Compiled, site: Site) -> Bundle:
        def build_programs(folder: Path) -> None:
            for name, estimator in compiled.model.estimators.items():
                cpu_scorers.build_program(self.cpu, folder, name, len(estimator.inputs))

        build_c = build_programs if self.cpu else build_library
        return write_bundle(directory, compiled, site, self.platform, self.scorer, build_c)

    def log_folder(self, bundle: Bundle) -> Path | None:
        """Where it leaves its CSV log; None if that cannot be read from here."""
        return bundle.directory / "log"

    def command(self, bundle: Bundle, port: Path) -> list[str]:
        """Without site-packages where it can be, which shows that the bundle is complete."""
        alone = ["-S"] if SCORERS[self.scorer].is_integer and not self.cpu else []
        return [sys.executable, "-PB", *alone, str(_RIG / "start_pi.py"), str(bundle.directory), self.cpu]


@dataclass(frozen=True)
class Esp32:
    """The real MicroPython interpreter, in its unix port, with fake hardware."""

    heap_kb: int = 256  # objects are up to twice an ESP32's size here, so this is no test of its memory
    scorer: str = "python"
    platform: Platform = "esp32"

    @property
    def description(self) -> str:
        return f"MicroPython, {self.heap_kb} kB heap"

    def lacks(self) -> str | None:
        return micropython.lacks()

    def build(self, directory: Path, compiled: Compiled, site: Site) -> Bundle:
        return write_bundle(directory, compiled, site, self.platform)

    def log_folder(self, bundle: Bundle) -> Path | None:
        return bundle.directory / "log"

    def command(self, bundle: Bundle, port: Path) -> list[str]:
        """Turns the bundle into bytecode first."""
        rig = bundle.directory / "rig"
        rig.mkdir()
        for name in ("virtual_clock.py", "fake_esp32.py"):
            shutil.copy(_RIG / name, rig)
        link_and_precompile(bundle.directory)
        start = shutil.copy(_RIG / "start_esp32.py", rig)
        return [*micropython.command(self.heap_kb), str(start), str(bundle.directory), str(port)]


ReplayDevice = Pi | Esp32
DEVICES: dict[str, ReplayDevice] = {
    "pi": Pi(),
    "esp32": Esp32(),
    **{cpu: Pi(cpu=cpu) for cpu in cpu_scorers.EMULATED_CPUS},
}
DEFAULT_DEVICES = ("pi", "esp32")
