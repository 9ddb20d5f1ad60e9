"""What a scorer costs in memory on a microcontroller."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from pvedge_codegen.fixed_point.table import Line, Table
from pvedge_codegen.toolchains import cross

# The structures of pvedge_scorer.h.
_GAUSSIAN_BYTES, _TERM_BYTES, _INPUT_BYTES, _RULE_BYTES, _SEGMENT_BYTES = 12, 24, 16, 8, 24
MEASURED_ON = "rv32imc"


class Size(NamedTuple):
    table_bytes: int
    scratch_bytes: int  # on the stack, during a call
    flash_bytes: int | None  # code and table; this and the next need the cross compiler
    static_ram_bytes: int | None


def scorer_size(table: Table | Line, directory: Path, function: str) -> Size:
    if isinstance(table, Line):
        scratch, constants = (
            0,
            len(table.segments) * _SEGMENT_BYTES + (2 if table.second else 1) * _INPUT_BYTES,
        )
    else:
        scratch = len(table.rules) * _RULE_BYTES
        term = _GAUSSIAN_BYTES if table.only_gaussians else _TERM_BYTES
        constants = scratch + len(table.inputs) * (_INPUT_BYTES + len(table.rules) * term)
    if cross.CPUS[MEASURED_ON].compiler() is None:
        return Size(constants, scratch, None, None)
    with tempfile.TemporaryDirectory() as folder:
        image = cross.scorer_image(MEASURED_ON, directory, function, Path(folder, "scorer.elf"))
        return Size(constants, scratch, *cross.footprint(image))
