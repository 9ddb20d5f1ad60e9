"""The one table of scorers, which every `--scorer` reads. It loads no library, so that `--help` is quick."""

import importlib.util
from typing import NamedTuple

from pvedge_codegen.toolchains.native import INSTALL_HINT, find_compiler


class Form(NamedTuple):
    is_integer: bool  # equals the integer reference bit for bit
    modules: tuple[str, ...] = ()  # any one of these must be installed
    remedy: str = ""


SCORERS = {
    "c": Form(is_integer=True),
    "python": Form(is_integer=True),
    "onnx": Form(is_integer=False),
    "tflite": Form(
        False, ("ai_edge_litert", "tflite_runtime"), "It needs LiteRT: pip install ai-edge-litert."
    ),
}
MICROPYTHON = "micropython"  # the code of `python`; `predict` runs it in that interpreter
GATEWAY_CHOICES = (*SCORERS, MICROPYTHON)
LOG_CHOICES = ("float", *GATEWAY_CHOICES)


def scorer_lacks(scorer: str) -> str | None:
    """What this machine needs before it can score that way; None if nothing."""
    if scorer == "c" and find_compiler() is None:
        return f"It needs a C compiler. {INSTALL_HINT} Or use --scorer python."
    form = SCORERS[scorer]
    return form.remedy if form.modules and not any(map(importlib.util.find_spec, form.modules)) else None
