"""mosquitto on loopback as the fleet's guide sets it up, and `pvedge collect` in a process beside it."""

import getpass
import os
import socket
import subprocess
import sys
from contextlib import contextmanager

from mqtt_broker import PASSWORD

LASTING = "persistence true\nmax_queued_messages 0\n"


class LastingBroker:
    """It needs TLS and a password, and keeps its sessions over a restart."""

    def __init__(self, program, folder, port, until, settings=LASTING):
        self.port, self.folder, self.until, self._program = port, folder, until, program
        self.certificate = folder / "broker.pem"
        self.flags = ["--host=localhost", f"--port={port}", f"--ca-file={self.certificate}", "--username=pv"]
        self._run("mosquitto_passwd", "-c", "-b", "users", "pv", PASSWORD)
        options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
        options += " -addext subjectAltName=DNS:localhost -keyout broker.key -out broker.pem"
        self._run("openssl", *options.split())
        (folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\nlog_dest none\nset_tcp_nodelay true\npassword_file users\n{settings}"
            f"listener {port} 127.0.0.1\ncertfile broker.pem\nkeyfile broker.key\n"
        )

    def _run(self, name, *arguments):
        subprocess.run([self._program(name), *arguments], cwd=self.folder, check=True)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._process = subprocess.Popen([self._program("mosquitto"), "-c", "broker.conf"], cwd=self.folder)
        self.until(self._is_up)

    def _is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def publish(self, topic, payload):
        login = [
            "-h",
            "localhost",
            "-p",
            str(self.port),
            "--cafile",
            "broker.pem",
            "-u",
            "pv",
            "-P",
            PASSWORD,
        ]
        self._run("mosquitto_pub", *login, "-q", "1", "-t", topic, "-m", payload)


@contextmanager
def collecting(broker, folder, flags=None):
    """Yields the process once it has subscribed. What it tells is in the file `stderr_path`."""
    stderr_path = broker.folder / "collect.stderr"
    command = [sys.executable, "-m", "pvedge", "collect", *(flags or broker.flags), "-o", folder]
    settings = os.environ | ({} if flags else {"PVEDGE_MQTT_PASSWORD": PASSWORD})
    with stderr_path.open("w") as stderr, subprocess.Popen(command, stderr=stderr, env=settings) as process:
        try:
            process.stderr_path = stderr_path
            broker.until(lambda: "Collecting" in stderr_path.read_text() or process.poll() is not None)
            assert process.poll() is None, stderr_path.read_text()
            yield process
        finally:
            process.terminate()
