"""Stands in for systemctl in a test's folder: runs the enabled unit's ExecStart as its User."""

import contextlib
import fcntl
import os
import pwd
import shlex
import signal
import subprocess
import sys
from pathlib import Path

home = Path(os.environ["HOME"])
command = sys.argv[1]
if command == "is-system-running":
    print("running" if (home / "systemd").exists() else "offline")
elif command == "enable":
    (home / "enabled").write_text(sys.argv[2])
elif command in ("stop", "restart"):
    with open(home / "pid", "a+") as held:
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:  # the service inherited the lock, so that number is still its own
            with contextlib.suppress(ProcessLookupError):
                os.kill(int((home / "pid").read_text()), signal.SIGTERM)
            fcntl.flock(held, fcntl.LOCK_EX)
        (home / "run/latest.json").unlink(missing_ok=True)
        if command == "restart":
            lines = Path((home / "enabled").read_text()).read_text().splitlines()
            unit = dict(line.split("=", 1) for line in lines if "=" in line)
            service = subprocess.Popen(
                shlex.split(unit["ExecStart"].replace("%%", "%").replace("$$", "$")),
                user=pwd.getpwnam(unit["User"]).pw_uid,
                env={"RUNTIME_DIRECTORY": str(home / "run")},
                stdin=held,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            (home / "pid").write_text(str(service.pid))
