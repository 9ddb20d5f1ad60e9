"""A release: the files of one version, built for one device, and their hashes."""

import hashlib
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any, NotRequired, Self, TypedDict

from pydantic import SecretStr

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_gateway.bundle.device_config import Config, Platform
from pvedge_gateway.bundle.folder import ENTRY_POINT, write_bundle
from pvedge_gateway.site import Site
from pvedge_runtime.install.store import MANIFEST
from pvedge_runtime.installed import TRIAL_MS
from pvedge_runtime.platforms.host_scorers import FLOAT_RUNTIMES

_NOT_SHIPPED = (ENTRY_POINT, "c/", "pvedge_runtime/install/")  # the launcher stands in for the entry point
_SPARE_BLOCKS = 8  # for the launcher, the index and the file system's own copies
_SPARE_START_S = 60  # for the interpreter, the network and the outputs


class Version(TypedDict):
    """An entry of a device's versions.json. It holds all that a rollback needs, and no secret."""

    number: int
    model: str
    scorer: str
    pvedge: str
    flashed: str
    tolerances: dict[str, int]  # counts, for a float scorer
    first_poll_s: int  # the longest that a start may take
    python: NotRequired[str]


@dataclass(frozen=True)
class Release:
    files: dict[str, bytes]
    config: Config
    tolerances: dict[str, int]
    python: str | None = None

    def with_file(self, name: str, text: str) -> Self:
        return replace(self, files={**self.files, name: text.encode()})

    @property
    def manifest(self) -> bytes:
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}
        return json.dumps(hashes, sort_keys=True).encode()

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.manifest).hexdigest()

    @property
    def contents(self) -> dict[str, bytes]:
        return {**self.files, MANIFEST: self.manifest}

    def room_needed(self, block: int) -> int:
        """In bytes. On littlefs a block also holds a few pointers, and a folder takes two."""
        folders = {PurePosixPath(name).parent for name in self.files}
        blocks = sum(math.ceil(1.01 * len(content) / block) for content in self.contents.values())
        return block * (blocks + 2 * len(folders) + _SPARE_BLOCKS)

    def version(self, number: int) -> Version:
        version = Version(
            number=number,
            model=self.config["model"],
            scorer=self.config["scorer"],
            pvedge=metadata.version("pvedge"),
            flashed=datetime.now(UTC).isoformat(timespec="seconds"),
            tolerances=self.tolerances,
            first_poll_s=_first_poll_s(self.config),
        )
        if self.python:
            version["python"] = self.python
        return version


def build_release(
    compiled: Compiled, site: Site, platform: Platform, scorer: str, finish: Callable[[Path], object]
) -> Release:
    """`finish` is given the bundle's folder, to compile what is in it."""
    compiled.check_scorer(scorer)
    with tempfile.TemporaryDirectory(prefix="pvedge-flash-") as name:
        folder = Path(name)
        bundle = write_bundle(folder, compiled, site, platform, scorer, build_c=lambda _: None)
        finish(folder)
        paths = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
        files = {
            name: path.read_bytes()
            for name, path in paths.items()
            if path.is_file() and not name.startswith(_NOT_SHIPPED)
        }
    tolerances = {
        name: math.ceil(part.tolerance * 10 ** part.decimals[-1]) + 1
        for name, part in compiled.estimators.items()
        if scorer in FLOAT_RUNTIMES
    }
    return Release(files, bundle.config, tolerances)


def _first_poll_s(config: Config) -> int:
    """Allows each point a time-out of its own, and each device one more for its identity."""
    buses = config["buses"]
    listen_ms = max((bus.get("listen_ms", 0) for bus in buses), default=0)
    reads_ms = sum(
        (len(device["points"]) + 1) * device["timeout_ms"] for bus in buses for device in bus["devices"]
    )
    trial_ms = 2 * (TRIAL_MS + reads_ms)  # the wait between its polls doubles
    return config["boot_window_s"] + (listen_ms + reads_ms + trial_ms) // 1000 + _SPARE_START_S


def without_secrets(text: str, site: Site) -> str:
    for secret in sorted(_secrets(site.model_dump()), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def _secrets(value: Any) -> Iterator[str]:
    if isinstance(value, SecretStr) and value.get_secret_value():
        yield value.get_secret_value()
        yield json.dumps(value.get_secret_value())[1:-1]  # as config.json has it
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _secrets(each)
