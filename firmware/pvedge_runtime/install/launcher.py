"""The pvedge launcher. `pvedge flash` wrote this file, and will replace it.

It starts the first usable version in versions.json. Until a version has made a poll it is on trial: if it
raises an exception, or dies three times, the next start goes back to the version before.
"""

# The branches for Linux use parts of `os` and `sys` that MicroPython's stubs lack.
# mypy: disable-error-code="attr-defined"

import json
import os
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT = 1
TRIES = 3
ON_BOARD = sys.implementation.name == "micropython"
_RESTART_S = 5

report: "Any" = None  # gives the latest poll as JSON; on a board, `pvedge status` calls it


def read_json(path: str) -> "Any":
    try:
        with open(path) as file:
            return json.load(file)
    except (OSError, ValueError):
        return None


def write_file(path: str, data: bytes) -> None:
    """Replaces a file in one step that a power cut cannot split. littlefs commits on close."""
    with open(path + ".new", "wb") as file:
        file.write(data)
        if not ON_BOARD:
            file.flush()
            os.fsync(file.fileno())
    os.rename(path + ".new", path)
    if not ON_BOARD:
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        os.fsync(folder)
        os.close(folder)


def read_starts(root: str) -> "Any":
    """`failures` holds [starts that reached no poll, the last cause] for each version on trial."""
    return read_json(root + "/state/starts.json") or {"format": FORMAT, "proven": None, "failures": {}}


def failure(starts: "Any", version: "Any") -> "str | None":
    count, cause = starts["failures"].get(str(version["number"]), (0, None))
    return cause if count >= TRIES else None


def usable(starts: "Any", versions: "list[Any]") -> "list[Any]":
    return [version for version in versions if not failure(starts, version)] or versions


def _say(message: str) -> None:
    try:
        print("pvedge: " + message, file=sys.stdout if ON_BOARD else sys.stderr)
    except OSError:  # a full disk must not stop estimation
        pass


class Launcher:
    def __init__(self, root: str) -> None:
        self._root = root
        self._starts = read_starts(root)
        versions = (read_json(root + "/versions.json") or {}).get("versions")
        if not versions:
            raise OSError("no version is installed in %s; flash the gateway again" % root)
        self._number = usable(self._starts, versions)[0]["number"]
        if self._number != versions[0]["number"]:
            _say("version %d did not start; going back" % versions[0]["number"])

    def run(self, polls: "int | None") -> None:
        os.chdir(self._root + "/state")
        if not ON_BOARD:
            self._claim()
        directory = "%s/versions/%d" % (self._root, self._number)
        sys.path.insert(0, directory)
        earlier = self._starts["failures"].get(str(self._number), (0,))[0]
        silent = "it stopped %d times before its first poll" % TRIES
        self._count(earlier + 1, silent)
        try:
            from pvedge_runtime.installed import run

            run(directory, polls, self._polled)
        except Exception as error:
            cause = "%s: %s" % (type(error).__name__, error)
            earlier, silent = TRIES, cause
            _say("version %d failed: %s" % (self._number, cause))
            raise
        except KeyboardInterrupt:
            _say("version %d is stopped" % self._number)
        finally:
            self._count(earlier, silent)  # being stopped is no failure

    def _count(self, failures: int, cause: str) -> None:
        if self._starts["proven"] != self._number:
            self._starts["failures"][str(self._number)] = [failures, cause]
            self._save()

    def _save(self) -> None:
        try:
            write_file(self._root + "/state/starts.json", json.dumps(self._starts).encode())
        except OSError:
            pass

    def _claim(self) -> None:
        """The lock shows `pvedge status` that the gateway runs, and keeps a second one from starting."""
        sys.dont_write_bytecode = True
        os.environ["STATE_DIRECTORY"] = os.getcwd()
        self._latest = os.environ.get("RUNTIME_DIRECTORY", ".") + "/latest.json"  # RAM, under systemd
        self._lock = os.open("lock", os.O_RDWR | os.O_CREAT, 0o644)
        try:
            os.lockf(self._lock, os.F_TLOCK, 0)
        except OSError:
            sys.exit("pvedge: a gateway is already running from " + self._root)
        self._publish("{}")

    def _publish(self, text: str) -> None:
        try:
            with open(self._latest + ".new", "w") as file:
                file.write('{"number": %d, "report": %s}' % (self._number, text))
            os.rename(self._latest + ".new", self._latest)
        except OSError:
            pass

    def _polled(self, latest: "Any") -> None:
        global report
        if self._starts["proven"] != self._number:
            self._starts["proven"] = self._number
            self._starts["failures"].pop(str(self._number), None)
            self._save()
        if not ON_BOARD:
            self._publish(latest())
        elif report is None:
            _say("version %d is running: %s" % (self._number, latest()))
        report = latest


def _run_board() -> None:
    import machine

    try:
        Launcher("/pvedge").run(None)
    except Exception as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
        time.sleep(_RESTART_S)
        machine.reset()


if __name__ == "__main__":
    if ON_BOARD:
        _run_board()
    else:  # an argument limits the number of polls
        Launcher(os.path.dirname(os.path.abspath(__file__))).run(int(sys.argv[1]) if sys.argv[1:] else None)
