"""A real MQTT broker on loopback."""

import getpass
import json
import socket
import subprocess
import threading

import paho.mqtt.client as paho

PASSWORD = "sésame 1234"
TOPIC = "pvedge/my_plant"


class Broker:
    """mosquitto. The gateway's port needs a password; a paho client hears everything on another."""

    def __init__(self, program, folder, port):
        self.port, self.folder, self.heard = port, folder, []
        self._program, self.process, self._ear = program, None, None
        subprocess.run(
            [program("mosquitto_passwd"), "-c", "-b", folder / "users", "pv", PASSWORD], check=True
        )

    def start(self, until, settings=""):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._open_port = probe.getsockname()[1]
        (self.folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nset_tcp_nodelay true\nlog_dest none\n"
            f"listener {self.port} 127.0.0.1\npassword_file users\n{settings}\n"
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
            (message.topic, message.payload.decode())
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
            self.process.kill()
            self.process.wait()

    def on(self, subtopic, topic=TOPIC):
        payloads = [payload for heard, payload in self.heard if heard == f"{topic}/{subtopic}"]
        return payloads if subtopic == "status" else list(map(json.loads, payloads))

    def settings(self, **changes):
        return {"host": "127.0.0.1", "port": self.port, "username": "pv", "password": PASSWORD, **changes}
