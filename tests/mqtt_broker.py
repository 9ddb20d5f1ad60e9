"""A real MQTT broker on loopback, and `pvedge collect` in a process beside it."""

import getpass
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import paho.mqtt.client as paho

PASSWORD = "sésame 1234"
TOPIC = "pvedge/my_plant"


def make_certificate(program, folder, name="broker"):
    """Writes NAME.pem and NAME.key for localhost. Returns the settings that make a broker use them."""
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    files = f"-addext subjectAltName=DNS:localhost -keyout {name}.key -out {name}.pem"
    subprocess.run([program("openssl"), *f"{options} {files}".split()], cwd=folder, check=True)
    return f"certfile {folder / name}.pem\nkeyfile {folder / name}.key\n"


class Broker:
    """mosquitto. The gateway's port needs a password; a paho client hears everything on another."""

    def __init__(self, program, folder, port):
        self.port, self.folder, self.heard = port, folder, []
        self._program, self.process, self._ear, self._settings = program, None, None, ""
        subprocess.run(
            [program("mosquitto_passwd"), "-c", "-b", folder / "users", "pv", PASSWORD], check=True
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self, until, settings=None):
        """`settings` are lines for the gateway's port or the whole broker. They also hold after a restart."""
        self._settings = self._settings if settings is None else settings
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._open_port = probe.getsockname()[1]
        (self.folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nset_tcp_nodelay true\nlog_dest none\n"
            f"listener {self.port} 127.0.0.1\npassword_file users\n{self._settings}\n"
            f"listener {self._open_port} 127.0.0.1\nallow_anonymous true\n"
        )
        self.process = subprocess.Popen([self._program("mosquitto"), "-c", "broker.conf"], cwd=self.folder)
        until(self._is_up)
        self.listen()

    def _is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._open_port)) == 0

    def listen(self):
        """A new subscriber, which first gets what is retained."""
        self._leave()
        self._ear, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), threading.Event()
        self._ear.on_message = lambda _, __, message: self.heard.append(
            (message.topic, message.payload.decode(errors="replace"))
        )
        self._ear.on_subscribe = lambda *_: subscribed.set()
        self._ear.connect("127.0.0.1", self._open_port)
        self._ear.subscribe("#")
        self._ear.loop_start()
        assert subscribed.wait(60)

    def _leave(self):
        if self._ear:
            self._ear.disconnect()
            self._ear.loop_stop()

    def stop(self):
        self._leave()
        if self.process:
            self.process.terminate()  # so that it saves its sessions, if it is set up to
            self.process.send_signal(signal.SIGCONT)  # a test may have frozen it
            self.process.wait()

    def publish(self, topic, payload):
        self._ear.publish(topic, payload, qos=1).wait_for_publish(60)

    def on(self, subtopic, topic=TOPIC):
        payloads = [payload for heard, payload in self.heard if heard == f"{topic}/{subtopic}"]
        return payloads if subtopic == "status" else list(map(json.loads, payloads))

    def settings(self, **changes):
        return {"host": "127.0.0.1", "port": self.port, "username": "pv", "password": PASSWORD, **changes}


@contextmanager
def collecting(until, folder, flags, password=None):
    """Yields the process once it has subscribed. What it tells is in the file `stderr_path`."""
    stderr_path = folder.with_name("collect.stderr")
    command = [sys.executable, "-m", "pvedge", "collect", *flags, "-o", folder]
    settings = os.environ | ({"PVEDGE_MQTT_PASSWORD": password} if password else {})
    with stderr_path.open("w") as stderr, subprocess.Popen(command, stderr=stderr, env=settings) as process:
        try:
            process.stderr_path = stderr_path
            until(lambda: "Collecting" in stderr_path.read_text() or process.poll() is not None)
            assert process.poll() is None, stderr_path.read_text()
            yield process
        finally:
            process.terminate()
