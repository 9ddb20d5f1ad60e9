"""The pvedge launcher. `pvedge flash` wrote this file, and will replace it.

It starts the first usable version in versions.json. A version is on trial until it has polled with its
outputs at work. If it cannot, raises an exception or dies three times, the version before takes over.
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
_KEPT_ENDINGS = 4  # that differ, so that routine ones do not push out a failure
KILLED = "it was killed, as by the watchdog or for lack of memory, or the power failed"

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
    """`failures` holds [starts that proved nothing, the last cause] for each version on trial.

    `endings` tells how the last starts ended, newest first. `running` is there until a start has ended.
    """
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


def _unannounced_end() -> str:
    if not ON_BOARD:
        return KILLED
    import machine

    return {
        machine.PWRON_RESET: "the power failed, or the board was reset",
        machine.WDT_RESET: "it hung, and the watchdog reset the board",
    }.get(machine.reset_cause(), "the firmware crashed, or the board was reset")


class _Restart(Exception):
    """The gateway's last resort. It is no failure of the version."""


class Launcher:
    def __init__(self, root: str) -> None:
        self._root = root
        self._starts = read_starts(root)
        versions = (read_json(root + "/versions.json") or {}).get("versions")
        if not versions:
            raise OSError("no version is installed in %s; flash the gateway again" % root)
        self._number = usable(self._starts, versions)[0]["number"]
        self._can_go_back = len([each for each in versions if not failure(self._starts, each)]) > 1
        self._is_announced = False
        if self._number != versions[0]["number"]:
            _say("version %d did not start; going back" % versions[0]["number"])

    def run(self, polls: "int | None") -> bool:
        """True if the gateway is to be started again."""
        os.chdir(self._root + "/state")
        if not ON_BOARD:
            self._claim()
        directory = "%s/versions/%d" % (self._root, self._number)
        sys.path.insert(0, directory)
        if "running" in self._starts:
            self._note_end(_unannounced_end(), None)
        self._starts["running"] = self._number
        self._failures = self._starts["failures"].get(str(self._number), (0,))[0]
        self._cause = "it stopped %d times before it had proved itself" % TRIES
        self._count(self._failures + 1)
        ending = "" if ON_BOARD else "it was stopped"  # a board is stopped whenever it is asked anything
        try:
            from pvedge_runtime.installed import run

            run(directory, polls, self._polled)
        except _Restart as reason:
            ending = "it restarted itself, because %s" % reason
            _say(ending)
            return True
        except Exception as error:
            ending = "%s: %s" % (type(error).__name__, error)
            self._fail(ending)
            raise
        except KeyboardInterrupt:
            _say("version %d is stopped" % self._number)
        finally:
            self._note_end(ending, time.time_ns() // 1000000000 + 946684800 * (time.gmtime(0)[0] == 2000))
            self._count(self._failures)  # being stopped is no failure
        return False

    def _note_end(self, cause: str, when: "int | None") -> None:
        number, endings = self._starts.pop("running"), self._starts.get("endings", [])
        if cause:
            others = [each for each in endings if (each["number"], each["cause"]) != (number, cause)]
            ending = {"number": number, "cause": cause, "time": when}
            self._starts["endings"] = [ending] + others[: _KEPT_ENDINGS - 1]

    def _fail(self, cause: str) -> None:
        self._failures, self._cause = TRIES, cause
        _say("version %d failed: %s" % (self._number, cause))

    def _count(self, failures: int) -> None:
        if self._starts["proven"] != self._number:
            self._starts["failures"][str(self._number)] = [failures, self._cause]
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
        self._publish("{}", "null", False)

    def _publish(self, poll: str, plant: str, is_on_trial: bool) -> None:
        parts = (self._number, poll, plant, json.dumps(is_on_trial))
        try:
            with open(self._latest + ".new", "w") as file:
                file.write('{"number": %d, "report": %s, "plant": %s, "on_trial": %s}' % parts)
            os.rename(self._latest + ".new", self._latest)
        except OSError:
            pass

    def _polled(self, latest: "Any") -> bool:
        """True while the version is on trial. Of early versions, `latest` is a plain function."""
        global report
        report = latest
        is_on_trial = self._starts["proven"] != self._number and self._is_in_doubt(latest)
        if not ON_BOARD:
            self._publish(latest(), latest.plant() if hasattr(latest, "plant") else "null", is_on_trial)
        elif not (is_on_trial or self._is_announced):
            self._is_announced = True
            _say("version %d is running: %s" % (self._number, latest()))
        if hasattr(latest, "recovery") and latest.recovery.restart_reason:
            raise _Restart(latest.recovery.restart_reason)
        return is_on_trial

    def _is_in_doubt(self, latest: "Any") -> bool:
        doubt = getattr(latest, "doubt", "")
        if not doubt:
            self._starts["proven"] = self._number
            self._starts["failures"].pop(str(self._number), None)
            self._save()
        elif latest.is_overdue and self._failures < TRIES:
            self._fail(doubt)
            self._count(TRIES)
            if self._can_go_back:  # or else it had better go on with what does work
                raise _Restart(doubt)
        return bool(doubt)


def _run_board() -> None:
    import machine

    try:
        if not Launcher("/pvedge").run(None):
            return
    except Exception as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
    time.sleep(_RESTART_S)
    machine.reset()


def _run_linux() -> None:
    """An argument limits the number of polls."""
    path = os.path.abspath(__file__)
    if Launcher(os.path.dirname(path)).run(int(sys.argv[1]) if sys.argv[1:] else None):
        os.execv(sys.executable, [sys.executable, path] + sys.argv[1:])  # there may be no systemd to do it


if __name__ == "__main__":
    if ON_BOARD:
        _run_board()
    else:
        _run_linux()
