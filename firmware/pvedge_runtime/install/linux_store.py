"""The installer on Linux: the store, the gateway's account and its systemd service, served over stdin."""

import base64
import fcntl
import json
import os
import platform
import pwd
import signal
import struct
import subprocess
import sys
import tempfile
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.install.launcher import read_json, write_file
    from pvedge_runtime.install.store import MANIFEST, REPLY, UNIT, Refusal, Store

_SELF_TEST_S = 300
_IDLE_S = 300  # sshd can take hours to notice a dead link, and the lock must not wait for it
_SELF_TEST = "import sys; from pvedge_runtime.selftest import main; main(*sys.argv[1:])"


def _run(*command: str, **options: "Any") -> "subprocess.CompletedProcess[str]":
    options.setdefault("input", "")  # our own stdin carries the requests
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace", **options)
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 127, "", str(error))


def _must_run(*command: str) -> None:
    result = _run(*command)
    if result.returncode:
        raise Refusal("`%s` failed: %s" % (" ".join(command), result.stderr.strip()))


class LinuxStore(Store):
    def facts(self) -> "Any":
        return {
            "root": self.root,
            "python": sys.executable,
            "machine": platform.machine(),
            "bits": 8 * struct.calcsize("P"),  # the kernel may be wider than Python
            "is_root": os.geteuid() == 0,
        }

    def has_systemd(self) -> bool:
        return _run("systemctl", "is-system-running").stdout.strip() not in ("", "offline", "unknown")

    def sudo_accepts(self, password: str) -> bool:
        options = ("-k", "-S") if password else ("-n",)
        return not _run("sudo", *options, "true", input=password + "\n").returncode

    def become(self, command: "list[str]") -> None:
        """Replies first: what is sent after that is for the command, and must not land in our buffer."""
        print(REPLY + json.dumps({"result": None}), flush=True)
        os.execvp(command[0], command)

    def lock(self) -> None:
        """Held until this process ends, however it ends."""
        os.makedirs(self.root, exist_ok=True)
        folder = os.open(self.root, os.O_RDONLY)
        for _ in range(30):  # an installer that has just lost its connection may still be ending
            try:
                return fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.1)
        raise Refusal(
            "Another `pvedge flash` is at work in %s. Wait for it; one that lost its connection ends within "
            "%d minutes." % (self.root, _IDLE_S // 60)
        )

    def give_state_to(self, user: str) -> None:
        try:
            pwd.getpwnam(user)
        except KeyError:
            options = ("--system", "--user-group", "--no-create-home", "--shell", "/usr/sbin/nologin")
            _must_run("useradd", *options, "--home-dir", "/nonexistent", user)
        account = pwd.getpwnam(user)
        if os.stat(self.root + "/state").st_uid != account.pw_uid:
            _must_run("chown", "-hR", "%d:%d" % (account.pw_uid, account.pw_gid), self.root + "/state")

    def _account(self) -> "Any":
        """The gateway runs as whoever owns its state. Only root can act as another."""
        state = os.stat(self.root + "/state")
        if os.geteuid() or not state.st_uid:
            return {}
        return {"user": state.st_uid, "group": state.st_gid, "extra_groups": []}

    def put(self, number: int, files: "dict[str, str]") -> None:
        for name, content in files.items():
            path = os.path.join(self.folder(number), name)
            os.makedirs(os.path.dirname(path), exist_ok=True)
            private = name in ("config.json", MANIFEST)  # the passwords, and a hash of them
            os.umask(0o077 if private else 0o022)
            write_file(path, base64.b64decode(content))
            os.umask(0o022)
            if private:
                os.chown(path, self._account().get("user", -1), -1)

    def self_test(self, number: int, python: str, tolerances: str) -> str:
        account, folder = self._account(), self.folder(number)
        with tempfile.TemporaryDirectory(prefix="pvedge-") as scratch:
            os.chown(scratch, account.get("user", -1), -1)
            command = (python, "-B", "-c", _SELF_TEST, folder, scratch, tolerances)
            environment = dict(os.environ, PYTHONPATH=folder)
            result = _run(*command, cwd=scratch, env=environment, timeout=_SELF_TEST_S, **account)
        if result.returncode == 0:
            return result.stdout
        cause = (result.stderr.strip().splitlines() or ["it ended with status %d" % result.returncode])[-1]
        advice = ". The gateway's account must be able to read %s and %s" % (self.root, python)
        return cause + (advice if account else "")

    def restart(self, number: int) -> "str | None":
        """Gives systemd's objection, if any. The unit goes with the version: it names the interpreter."""
        unit = os.path.join(self.root, UNIT)
        with open(os.path.join(self.folder(number), UNIT), "rb") as file:
            write_file(unit, file.read())
        for command in (("enable", unit), ("daemon-reload",), ("restart", UNIT)):
            result = _run("systemctl", *command)
            if result.returncode:
                return "`systemctl %s` failed: %s" % (command[0], " ".join(result.stderr.split()).rstrip("."))
        return None

    def activity(self, runtime_directory: str) -> "Any":
        """None unless a gateway holds the lock; and then its version's number and last report, if known."""
        try:
            with open(self.root + "/state/lock") as lock:
                os.lockf(lock.fileno(), os.F_TEST, 0)
            return None
        except FileNotFoundError:
            return None
        except (BlockingIOError, PermissionError) as error:  # either can mean that the lock is held
            if error.filename:  # it was the file that could not be opened
                raise
        by_service = os.path.exists(os.path.join(self.root, UNIT))
        latest = by_service and read_json(runtime_directory + "/latest.json")
        return latest or read_json(self.root + "/state/latest.json") or {"number": None, "report": {}}


def serve(directory: str) -> None:
    os.umask(0o022)
    root = os.path.abspath(os.path.expanduser(directory))
    store = LinuxStore(root, root + "/main.py")
    for line in sys.stdin:
        signal.alarm(0)
        store.answer(json.loads(line))
        sys.stdout.flush()
        signal.alarm(_IDLE_S)
