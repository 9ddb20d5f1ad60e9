"""What `--state` keeps: where each plant's monitor stopped, and each day's estimates from the neighbours.

All of it can be worked out again. It is used only while a digest shows that all it rests on is unchanged.
"""

import functools
import hashlib
import io
import json
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.files import write_atomically
from pvedge_trainer.phrases import count, quoted, warning
from pvedge_trainer.schema import Floats

VERSION = 1
_JUDGING_PACKAGES = ("pvedge_runtime", "pvedge_trainer", "pvedge_codegen", "pvedge_gateway")
_ESTIMATES_FILE = "estimates.npz"


class PlantState(NamedTuple):
    """Plain JSON. It holds for the rows before `until`, as long as they still have the digest."""

    until: str  # the midnight before the log's last day, which may have been incomplete
    digest: str
    bookmark: list[Any]  # the monitor's
    produced_kwh: dict[str, float]  # by date
    held_hours: list[int]  # since 1970, in which the plant was curtailed


class StateFolder:
    """Each plant has its own file, replaced in one step, so that a killed run keeps what it had finished."""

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
            _check_version(path, stored["version"])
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

    def load_estimates(self, digests: list[str]) -> list[dict[str, np.ndarray]]:
        """The fields of each day's estimate, as far as the `day_digests` are the same."""
        path, estimates = self._folder / _ESTIMATES_FILE, []
        try:
            with np.load(io.BytesIO(path.read_bytes())) as stored:  # a ZIP file, which has its own checksums
                fields = dict(stored)
            _check_version(path, int(fields.pop("version")))
            same_days = len(set(digests) & set(fields.pop("digests")))
            estimates = [{name: fields[name][day] for name in fields} for day in range(same_days)]
        except FileNotFoundError:
            pass
        except PvedgeError:
            raise
        except Exception:  # zipfile and numpy raise many kinds, according to where the damage is
            self._notes.append(warning(f"{path} cannot be read, so all days are compared anew."))
        self._notes.append(f"The neighbours were compared on {count(len(digests) - len(estimates), 'day')}.")
        return estimates

    def save_estimates(self, digests: list[str], estimates: list[dict[str, np.ndarray]]) -> None:
        file = io.BytesIO()
        fields: dict[str, Any] = {name: [each[name] for each in estimates] for name in estimates[0]}
        np.savez(file, version=VERSION, digests=digests, **fields)
        write_atomically(self._folder / _ESTIMATES_FILE, file.getvalue())

    def _path(self, plant: str) -> Path:
        return self._folder / f"{hashlib.sha256(plant.encode()).hexdigest()[:20]}.json"


def day_digests(
    kwh: Floats, is_explained: np.ndarray, positions: Floats, days: pd.DatetimeIndex
) -> list[str]:
    """For each day, a digest of all that `compare` is given up to that day."""
    digest, digests = hashlib.sha256(code_digest().encode() + positions.tobytes()), []
    for number, date in enumerate(days.strftime("%Y-%m-%d")):
        digest.update(date.encode() + kwh[:, number].tobytes() + is_explained[:, number].tobytes())
        digests.append(digest.hexdigest())
    return digests


@functools.cache
def code_digest() -> str:
    """Of the code that judges a plant. After an upgrade, a state could not give the result of a whole run."""
    digest = hashlib.sha256(f"{np.__version__} {pd.__version__}".encode())
    for package in _JUDGING_PACKAGES:
        for path in sorted(Path(str(files(package))).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _check_version(path: Path, version: int) -> None:
    if version > VERSION:
        raise PvedgeError(
            f"{path} is of version {version}, from a newer pvedge. "
            "Upgrade pvedge, or give --state another folder."
        )


def _checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields).encode()).hexdigest()
