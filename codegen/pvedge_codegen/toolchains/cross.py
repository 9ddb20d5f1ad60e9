"""Builds the generated C for the gateways' CPUs, with no libc, and reads the size of the result."""

import importlib.util
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pvedge_codegen.toolchains.native import STRICT_C99, c_files, run_compiler
from pvedge_runtime.platforms.host_scorers import LIBRARY
from pvedge_trainer.errors import PvedgeError

INSTALL_HINT = 'Install the cross compiler and emulator: pip install "ziglang==0.17.*" unicorn pyelftools.'


@dataclass(frozen=True)
class Cpu:
    flags: tuple[str, ...]
    gcc: str | None = None  # for the one CPU that zig does not build for
    install_hint: str = INSTALL_HINT

    def compiler(self) -> list[str] | None:
        if self.gcc:
            return [self.gcc, *self.flags] if shutil.which(self.gcc) else None
        return (
            [sys.executable, "-m", "ziglang", "cc", *self.flags]
            if importlib.util.find_spec("ziglang")
            else None
        )


CPUS = {
    "armv6": Cpu(("-target", "arm-linux-gnueabihf", "-mcpu=arm1176jzf_s")),  # also runs on 32-bit Pi 2 to 5
    "aarch64": Cpu(("-target", "aarch64-linux-gnu")),
    "x86_64": Cpu(("-target", "x86_64-linux-gnu", "-mcpu=baseline")),
    "rv32imc": Cpu(("-target", "riscv32-freestanding-none", "-mcpu=generic_rv32+m+c")),
    "cortex-m0": Cpu(("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0")),
    "xtensa": Cpu((), "xtensa-lx106-elf-gcc", "On Debian: apt install gcc-xtensa-lx106."),
}
_BARE = ("-O2", "-g0", "-ffreestanding", "-fno-stack-protector", "-fomit-frame-pointer", "-fno-unwind-tables")


class Footprint(NamedTuple):
    flash: int  # bytes of code and constants
    static_ram: int


def cross_compile(cpu: str, arguments: Sequence[str]) -> None:
    compiler = CPUS[cpu].compiler()
    if compiler is None:
        raise PvedgeError(f"There is no C compiler for {cpu} here. {CPUS[cpu].install_hint}")
    run_compiler([*compiler, *_BARE, *arguments])


def cross_library(directory: str | Path, cpu: str) -> Path:
    """As native.build_library, for another Linux machine. The library depends on nothing, not even libc."""
    library = Path(directory, LIBRARY)
    cross_compile(
        cpu, [*STRICT_C99, "-nostdlib", "-shared", "-fPIC", *c_files(directory), "-o", str(library)]
    )
    return library


def link_image(cpu: str, arguments: Sequence[str], entry: str, image: Path) -> Path:
    """Links a static program that keeps only what `entry` needs."""
    trimmed = ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", f"-Wl,-e,{entry}"]
    cross_compile(cpu, [*trimmed, *arguments, "-o", str(image)])
    return image


def scorer_image(cpu: str, directory: str | Path, function: str, image: Path) -> Path:
    """One scorer alone. With -nostdlib the link fails if it needs any helper, such as 64-bit arithmetic."""
    return link_image(cpu, [*STRICT_C99, "-nostdlib", *c_files(directory)], function, image)


def footprint(image: Path) -> Footprint:
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile

    with image.open("rb") as file:
        loaded = [
            section
            for section in ELFFile(file).iter_sections()
            if section["sh_flags"] & SH_FLAGS.SHF_ALLOC
            and not section.name.startswith((".eh_frame", ".ARM.ex"))
        ]
    return Footprint(
        flash=sum(section["sh_size"] for section in loaded if section["sh_type"] != "SHT_NOBITS"),
        static_ram=sum(section["sh_size"] for section in loaded if section["sh_flags"] & SH_FLAGS.SHF_WRITE),
    )
