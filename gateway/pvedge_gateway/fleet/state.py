"""What `--state` keeps: for each plant, where its monitor stopped. All of it can be worked out again."""

import functools
import hashlib
import json
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically
from pvedge_trainer.phrases import quoted, warning

VERSION = 1
_JUDGING_PACKAGES = ("pvedge_runtime.monitor", "pvedge_gateway.monitoring", "pvedge_gateway.fleet")


class PlantState(NamedTuple):
    """Plain JSON. It holds for the rows before `until`, as long as they still have the digest."""

    until: str  # the midnight before the log's last day, which may have been incomplete
    digest: str
    bookmark: list[Any]  # the monitor's
    produced_kwh: dict[str, float]  # by date
    held_hours: list[int]  # since 1970, in which the plant was curtailed


class StateFolder:
    """A file for each plant, replaced in one step, so that a killed run keeps what it had finished."""

    def __init__(self, folder: Path, notes: list[str]) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PvedgeError(f"Cannot make {folder}: {error.strerror}. Give --state a folder.") from error
        self._folder, self._notes = folder, notes

    def load(self, plant: str) -> PlantState | None:
        path = self._path(plant)
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] > VERSION:
                raise PvedgeError(
                    f"{path} is of version {stored['version']}, from a newer pvedge. "
                    "Upgrade pvedge, or give --state another folder."
                )
            if stored["checksum"] != _checksum(stored["state"]):
                raise ValueError
            return PlantState(**stored["state"])
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError):
            self._notes.append(warning(f"The state of {quoted(plant)} cannot be read, so it is judged anew."))
            return None

    def save(self, plant: str, state: PlantState) -> None:
        fields = state._asdict()
        stored = {"version": VERSION, "plant": plant, "checksum": _checksum(fields), "state": fields}
        write_atomically(self._path(plant), json.dumps(stored) + "\n")

    def _path(self, plant: str) -> Path:
        return self._folder / f"{hashlib.sha256(plant.encode()).hexdigest()[:20]}.json"


@functools.cache
def code_digest() -> str:
    """Of the code that judges a plant. After an upgrade, a state could not give the result of a whole run."""
    digest = hashlib.sha256()
    for package in _JUDGING_PACKAGES:
        for path in sorted(Path(str(files(package))).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields).encode()).hexdigest()
