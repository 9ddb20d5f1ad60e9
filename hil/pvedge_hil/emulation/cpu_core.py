"""A bare microcontroller core under unicorn: calls one C function and counts what the call costs."""

from pathlib import Path
from typing import NamedTuple

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const, riscv_const

_PAGE = 0x1000
_RAM = 0x2000_0000  # the function's two arguments point to INPUT and OUTPUT; the stack is above them
_INPUT, _OUTPUT, _STACK_TOP = _RAM, _RAM + _PAGE, _RAM + 16 * _PAGE
_RETURN = 0x1000_0000  # emulation stops when the function returns here


class _Abi(NamedTuple):
    architecture: int
    mode: int
    model: int | None
    arguments: tuple[int, int]  # the first also holds the result
    stack: int
    link: int
    thumb_bit: int


ABIS = {
    "rv32imc": _Abi(
        unicorn.UC_ARCH_RISCV,
        unicorn.UC_MODE_RISCV32,
        None,
        (riscv_const.UC_RISCV_REG_A0, riscv_const.UC_RISCV_REG_A1),
        riscv_const.UC_RISCV_REG_SP,
        riscv_const.UC_RISCV_REG_RA,
        0,
    ),
    "cortex-m0": _Abi(
        unicorn.UC_ARCH_ARM,
        unicorn.UC_MODE_THUMB,  # UC_MODE_MCLASS would force a Cortex-M33
        arm_const.UC_CPU_ARM_CORTEX_M0,
        (arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1),
        arm_const.UC_ARM_REG_SP,
        arm_const.UC_ARM_REG_LR,
        1,
    ),
}


class Cost(NamedTuple):
    instructions: int
    stack: int  # bytes


class Core:
    """Runs the entry point of an ELF image as `uint32_t f(const void *input, void *output)`."""

    def __init__(self, cpu: str, image: Path) -> None:
        self._abi = ABIS[cpu]
        self._core = unicorn.Uc(self._abi.architecture, self._abi.mode)
        if self._abi.model is not None:
            self._core.ctl_set_cpu_model(self._abi.model)
        self._core.mem_map(_RAM, _STACK_TOP - _RAM)
        self._core.mem_map(_RETURN, _PAGE)
        with image.open("rb") as file:
            elf = ELFFile(file)
            self._entry = elf["e_entry"]
            segments = list(elf.iter_segments("PT_LOAD"))
            start = min(segment["p_vaddr"] for segment in segments) // _PAGE * _PAGE
            end = max(segment["p_vaddr"] + segment["p_memsz"] for segment in segments)
            self._core.mem_map(start, ((end - start) // _PAGE + 1) * _PAGE)
            for segment in segments:
                self._core.mem_write(segment["p_vaddr"], segment.data())

    def call(self, data: bytes) -> tuple[int, bytes]:
        """The function's result, and the first four bytes of its output."""
        core, abi = self._core, self._abi
        core.mem_write(_INPUT, data)
        core.reg_write(abi.arguments[0], _INPUT)
        core.reg_write(abi.arguments[1], _OUTPUT)
        core.reg_write(abi.stack, _STACK_TOP)
        core.reg_write(abi.link, _RETURN | abi.thumb_bit)
        core.emu_start(self._entry, _RETURN)
        return core.reg_read(abi.arguments[0]), bytes(core.mem_read(_OUTPUT, 4))

    def costs(self, calls: list[bytes]) -> list[Cost]:
        """Instructions and deepest stack of each call. Both are exact, and the same on every host.

        Use a fresh core: code that was translated before the hook was added does not call it.
        """
        stack_pointers: list[int] = []
        self._core.hook_add(
            unicorn.UC_HOOK_CODE, lambda core, *_: stack_pointers.append(core.reg_read(self._abi.stack))
        )
        costs = []
        for data in calls:
            stack_pointers.clear()
            self.call(data)
            costs.append(Cost(len(stack_pointers), _STACK_TOP - min(stack_pointers)))
        return costs
