"""The C sources: generated tables, and the hand-written scorer that they include."""

import re

from pvedge_codegen.emit.templating import render
from pvedge_codegen.firmware_files import firmware_folder
from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_trainer.errors import PvedgeError

DEFAULT_PREFIX = "pvedge_model"
STATE_HEADER = "pvedge_learner_state.h"  # the one hand-written header that a program sees
_TAKEN = (
    "pvedge_batch",
    "pvedge_fixed",
    "pvedge_learner",
    "pvedge_learner_state",
    "pvedge_runtime",
    "pvedge_scorer",
    "pvedge_viper",
    "stdint",
    "cpuid",
    "arm_neon",
)


def c_sources(compiled: Compiled, prefix: str = DEFAULT_PREFIX) -> dict[str, str]:
    """File name to text. `prefix` starts every public name, so that two models can share a program."""
    check_prefix(prefix)
    headers = {
        path.name: path.read_text(encoding="utf-8")
        for path in sorted(firmware_folder("c").glob("*.h"))
        if compiled.model.adapts or not path.name.startswith("pvedge_learner")
    }
    indices = {name: input_identifiers(e.input_names) for name, e in compiled.model.estimators.items()}
    sources = {f"{prefix}.h": render("model.h.j2", compiled=compiled, prefix=prefix, indices=indices)}
    for name, part in compiled.estimators.items():
        sources[f"{prefix}_{name}.c"] = render(
            "estimator.c.j2", compiled=compiled, prefix=prefix, name=name, part=part
        )
    return sources | headers


def check_prefix(prefix: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", prefix):
        raise PvedgeError(
            f"{prefix!r} cannot name C files. Give --name up to 40 small letters, digits and underscores, "
            "starting with a letter, such as roof_east."
        )
    if prefix in _TAKEN:
        raise PvedgeError(f"The scorers need a file called {prefix} themselves. Give another --name.")


def input_identifiers(names: list[str]) -> list[str]:
    """Upper-case C names for inputs, numbered if any two would be the same."""
    identifiers = [re.sub(r"[^A-Z0-9]+", "_", name.upper()).strip("_") for name in names]
    if len(set(identifiers)) < len(names):
        return [f"{index}_{identifier}" for index, identifier in enumerate(identifiers)]
    return identifiers
