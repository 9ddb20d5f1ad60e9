"""What the runtime's monitor has learnt, as a model file holds it."""

from typing import Any

from pvedge_runtime.monitor.core import Monitor
from pvedge_runtime.monitor.reading import CHANNELS, PART


def check_learnt(learnt: dict[str, Any]) -> None:
    """Raises ValueError unless it has the form in which the monitor saves it."""
    peers = learnt.get("peers")
    parts = peers.get("parts") if isinstance(peers, dict) else None
    names = [*CHANNELS, *(PART + name for name in (parts if isinstance(parts, dict) else ()))]
    _check(learnt, Monitor({}, dict.fromkeys(names, 0), 1).saved(is_whole=False), "learnt")


def _check(value: Any, blank: Any, key: str) -> None:
    is_alike = type(value) is type(blank)
    if is_alike and isinstance(value, list):
        is_alike = all(type(each) is int for each in value) and len(blank) in (0, len(value))
    if not is_alike:
        raise ValueError(f"{key} is not what the monitor saves there")
    for name in value if isinstance(value, dict) else ():
        is_by_mounting = key.endswith((".layout.usual", ".layout.misfit"))
        _check(value[name], 0 if is_by_mounting else blank.get(name), f"{key}.{name}")
