"""What `flash`, `pull` and `status` need of a device, and the installer that both kinds are sent."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any, Protocol

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_gateway.flash.release import Release, Version
from pvedge_gateway.site import Site
from pvedge_runtime.install.store import REPLY
from pvedge_trainer.errors import PvedgeError

Notify = Callable[[str], None]


class LostContact(PvedgeError):
    """The link failed, so nothing more can be asked of the device."""


@dataclass(frozen=True)
class Activity:
    """A gateway that is running."""

    number: int | None
    record: dict[str, Any] | None = None  # None before its first poll
    problems: list[str] = field(default_factory=list)
    plant: dict[str, Any] | None = (
        None  # see Watched.plant in pvedge_runtime.installed; not of early versions
    )
    on_trial: bool = False


class Target(Protocol):
    name: str
    root: str
    starts_gateway: bool  # false for a plain folder, whose gateway the user starts
    chunk_bytes: int  # the most to ask for at once
    launcher: str  # the source of its main.py

    def call(self, method: str, *arguments: Any) -> Any:
        """Runs a method of pvedge_runtime.install.store.Store on the device."""

    def activity(self) -> Activity | None: ...

    def prepare(self) -> dict[str, int]:
        """Store.prepare, with whatever else the device needs before a change."""

    def build(self, compiled: Compiled, site: Site, scorer: str | None) -> Release: ...

    def upload(self, number: int, files: Mapping[str, bytes]) -> None: ...

    def self_test(self, version: Version) -> str:
        """What pvedge_runtime.selftest prints."""

    def start(self, version: Version) -> Activity | str:
        """Restarts the gateway. Gives the poll that proved it, or the reason why none did."""


def installer_source(module: str) -> str:
    return resources.files("pvedge_runtime.install").joinpath(f"{module}.py").read_text(encoding="utf-8")


def result_of(line: str) -> Any:
    reply = json.loads(line.partition(REPLY)[2])
    if "error" in reply:
        raise PvedgeError(reply["error"])
    return reply["result"]
