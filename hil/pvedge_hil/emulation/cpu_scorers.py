"""Scorers that run the cross-compiled C on an emulated CPU, with the interface of the runtime's own."""

import importlib.util
import shutil
import struct
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pvedge_codegen.emit.c_sources import DEFAULT_PREFIX
from pvedge_codegen.toolchains import cross
from pvedge_codegen.toolchains.native import STRICT_C99, c_files
from pvedge_runtime.platforms.host_scorers import AnyScorer

_QEMU = {
    "armv6": ("qemu-arm", "-cpu", "arm1176"),
    "aarch64": ("qemu-aarch64", "-cpu", "cortex-a53"),
    "xtensa": ("qemu-xtensa", "-cpu", "lx106"),
}
EMULATED_CPUS = (*_QEMU, "rv32imc", "cortex-m0")
PIPE_SCORER = Path(__file__).parent / "pipe_scorer.c"


def how_to_get(cpu: str) -> str | None:
    """What to install to emulate this CPU; None if all is here."""
    if cross.CPUS[cpu].compiler() is None:
        return cross.CPUS[cpu].install_hint
    if cpu in _QEMU:
        return None if shutil.which(_QEMU[cpu][0]) else "On Debian: apt install qemu-user."
    return None if importlib.util.find_spec("unicorn") else cross.INSTALL_HINT


def build_program(cpu: str, directory: Path, name: str, n_inputs: int) -> Path:
    """Cross-compiles the estimator `name` of a compiled folder, for `open_cpu_scorer`."""
    return build_function(cpu, directory, name, f"{DEFAULT_PREFIX}_{name}_score", n_inputs)


def build_function(
    cpu: str, directory: Path, name: str, function: str, n_inputs: int, arguments: Sequence[str] = ()
) -> Path:
    """The same for any function with a scorer's form. `arguments` give the compiler its source.

    With -nostdlib the link fails if it needs any helper, such as 64-bit arithmetic.
    """
    arguments, image = ["-nostdlib", *arguments, *c_files(directory)], _image(cpu, directory, name)
    if cpu not in _QEMU:
        return cross.link_image(cpu, [*STRICT_C99, *arguments], function, image)
    arguments += [f"-DSCORE={function}", f"-DN_INPUTS={n_inputs}", str(PIPE_SCORER)]
    return cross.link_image(cpu, arguments, "_start", image)


def open_cpu_scorer(cpu: str, directory: Path, name: str) -> AnyScorer:
    image = _image(cpu, directory, name)
    return PipeScorer([*_QEMU[cpu], str(image)]) if cpu in _QEMU else _CoreScorer(cpu, image)


def pack_counts(counts: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(counts)}i", *counts)


class PipeScorer:
    """Talks to cpu_programs/pipe_scorer.c, which ends when this object's pipe closes."""

    def __init__(self, command: Sequence[str]) -> None:
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.flags = 0

    def score(self, counts: Sequence[int]) -> int:
        assert self._process.stdin
        assert self._process.stdout
        self._process.stdin.write(pack_counts(counts))
        reply = self._process.stdout.read(8)
        if len(reply) < 8:
            raise RuntimeError(f"the emulated scorer stopped with status {self._process.wait()}")
        estimate, self.flags = struct.unpack("<iI", reply)
        return estimate


class _CoreScorer:
    def __init__(self, cpu: str, image: Path) -> None:
        from pvedge_hil.emulation.cpu_core import Core  # needs the optional emulator

        self._core = Core(cpu, image)
        self.flags = 0

    def score(self, counts: Sequence[int]) -> int:
        self.flags, output = self._core.call(pack_counts(counts))
        return int.from_bytes(output, "little", signed=True)


def _image(cpu: str, directory: Path, name: str) -> Path:
    return directory / f"{name}-{cpu}.elf"
