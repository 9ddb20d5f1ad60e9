"""The monitor's settings as integers, for `STAGES` in the generated module."""

from typing import Any

from pvedge_codegen.compiled import Compiled


def monitor_settings(compiled: Compiled) -> dict[str, Any] | None:
    return None
