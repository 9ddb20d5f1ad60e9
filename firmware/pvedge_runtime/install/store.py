"""A device's folder of versions, for MicroPython and CPython. Only `switch` changes what will run."""

import binascii
import hashlib
import json
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.install.launcher import (
        FORMAT,
        ON_BOARD,
        failure,
        read_json,
        read_starts,
        usable,
        write_file,
    )

REPLY = "@pvedge "  # tells a reply from whatever else a login script or a board prints
MANIFEST = "manifest.json"
UNIT = "pvedge.service"
_HARMLESS = {"versions.json.new", "lost+found"}  # in a folder that counts as empty
_LAUNCHER_MARK = b'"""The pvedge launcher.'


class Refusal(Exception):
    """An expected failure, worded for the user."""


def _mode(path: str) -> int:
    try:
        return getattr(os, "lstat", os.stat)(path)[0]
    except OSError:
        return 0


def _make_folders(path: str) -> None:
    if path and not _mode(path):
        _make_folders(path.rpartition("/")[0])
        os.mkdir(path)


def _remove(path: str) -> None:
    if _mode(path) & 0x4000:
        for name in os.listdir(path):
            _remove(path + "/" + name)
        os.rmdir(path)
    elif _mode(path):
        os.remove(path)


def _read(path: str) -> "bytes | None":
    if not _mode(path):
        return None
    with open(path, "rb") as file:
        return file.read()


def _sha256(path: str, size: int = 1 << 29) -> "str | None":
    """Of the first `size` bytes."""
    if not _mode(path):
        return None
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(min(size, 1024)):
            digest.update(chunk)
            size -= len(chunk)
    return binascii.hexlify(digest.digest()).decode()


class Store:
    def __init__(self, root: str, launcher: str) -> None:
        self.root = root
        self._launcher = launcher

    def answer(self, request: "list[Any]") -> None:
        """`request` is a method's name and its arguments."""
        try:
            reply = {"result": getattr(self, request[0])(*request[1:])}
        except Refusal as error:
            reply = {"error": str(error)}
        except OSError as error:
            reply = {
                "error": "Cannot use %s (%s). Check its permissions and free space." % (self.root, error)
            }
        print(REPLY + json.dumps(reply))

    def folder(self, number: int) -> str:
        return "%s/versions/%d" % (self.root, number)

    def _index(self) -> "Any":
        index = read_json(self.root + "/versions.json")
        if isinstance(index, dict) and "last_number" in index:
            if index["format"] > FORMAT:
                raise Refusal("A newer pvedge flashed %s. Upgrade pvedge." % self.root)
            return index
        if _mode(self.root + "/versions") and _mode(self.root + "/state"):
            raise Refusal(
                "The versions.json in %s is damaged. Fetch the log with `pvedge pull`, move that folder "
                "away, and flash again." % self.root
            )
        return {"format": FORMAT, "last_number": 0, "versions": []}

    def _save(self, index: "Any") -> None:
        write_file(self.root + "/versions.json", json.dumps(index).encode())

    def survey(self) -> "Any":
        """The versions that the launcher would try, in order, and why it passes over the first if it does."""
        versions, starts = self._index()["versions"], read_starts(self.root)
        cause = versions and failure(starts, versions[0])
        failed = {"number": versions[0]["number"], "cause": cause} if cause else None
        versions = usable(starts, versions)
        return {
            "versions": versions,
            "failed": failed,
            "endings": starts.get("endings", []),
            "unended": starts.get("running"),
            "loadable": not versions or self._is_loadable(versions[0]["number"]),
        }

    def _is_loadable(self, number: int) -> bool:
        """Not if MicroPython has since been changed for one that reads other bytecode."""
        path = self.folder(number) + "/pvedge_model.mpy"
        if not _mode(path):
            return True
        with open(path, "rb") as file:
            return file.read(2)[1:] == bytes([getattr(sys.implementation, "_mpy", 0) & 0xFF])

    def prepare(self, running: "int | None") -> "Any":
        """Clears away all but the current, previous and running versions. Gives the room for another."""
        index = self._index()
        is_ours = index == read_json(self.root + "/versions.json")
        if not is_ours and _mode(self.root) and set(os.listdir(self.root)) - _HARMLESS:
            remedy = "Rename it" if ON_BOARD else "Choose a new or empty folder with --dir"
            raise Refusal("%s holds other files. %s." % (self.root, remedy))
        index["versions"] = self.survey()["versions"][:2]
        _make_folders(self.root)
        self._save(index)  # first, for it marks the folder as ours
        _make_folders(self.root + "/state")
        _make_folders(self.root + "/versions")
        kept = [str(running)] + [str(version["number"]) for version in index["versions"]]
        for name in os.listdir(self.root + "/versions"):
            if name not in kept and (name.isdigit() or name == "scratch"):
                _remove(self.root + "/versions/" + name)
        volume = os.statvfs(self.root)
        return {"number": index["last_number"] + 1, "block": volume[1], "free": volume[1] * volume[4]}

    def make_folders(self, paths: "list[str]") -> None:
        for path in paths:
            _make_folders(path)

    def discard(self, number: int) -> None:
        _remove(self.folder(number))

    def verify(self, number: int) -> "Any":
        """Reads a version back. Gives its manifest's hash, and the files that differ from the manifest."""
        folder = self.folder(number) + "/"
        hashes = read_json(folder + MANIFEST) or {MANIFEST: ""}
        damaged = [name for name in hashes if _sha256(folder + name) != hashes[name]]
        return {"digest": _sha256(folder + MANIFEST), "damaged": sorted(damaged)}

    def _log_folder(self) -> str:
        """`pvedge run` keeps its state in a plain folder."""
        return self.root + ("/state/log/" if _mode(self.root + "/state") else "/log/")

    def log_sizes(self) -> "dict[str, int]":
        folder = self._log_folder()
        sizes = {}
        for name in os.listdir(folder[:-1]) if _mode(folder[:-1]) else ():
            try:
                sizes[name] = os.stat(folder + name)[6]
            except OSError:  # a running gateway has just made room
                pass
        return sizes

    def log_digest(self, name: str, size: int) -> "str | None":
        return _sha256(self._log_folder() + name, size)

    def read_log(self, name: str, offset: int, size: int) -> str:
        """In base64. Nothing, if the file has gone."""
        if not _mode(self._log_folder() + name):
            return ""
        with open(self._log_folder() + name, "rb") as file:
            file.seek(offset)
            return binascii.b2a_base64(file.read(size)).decode()

    def switch(self, versions: "list[Any]") -> None:
        index = self._index()
        index["last_number"] = max([index["last_number"]] + [version["number"] for version in versions])
        index["versions"] = versions
        self._save(index)

    def save_own_main(self) -> "str | None":
        """Copies a main.py that is not ours, and gives the copy's path."""
        content = _read(self._launcher)
        if content is None or content.startswith(_LAUNCHER_MARK):
            return None
        path, count = self._launcher + ".before-pvedge", 1
        while _read(path) not in (None, content):
            count += 1
            path = "%s.before-pvedge-%d" % (self._launcher, count)
        write_file(path, content)
        return path

    def is_in_use(self) -> bool:
        return bool(_mode(self._launcher) or _mode(self.root))

    def uninstall(self) -> None:
        """With the log and the state."""
        _remove(self._launcher)
        _remove(self.root)

    def install_launcher(self, source: str) -> None:
        if _read(self._launcher) != source.encode():
            write_file(self._launcher, source.encode())
