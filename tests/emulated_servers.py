"""OpenDTU, Home Assistant and plain documents on loopback, laid out as their APIs describe."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from emulated_sticks import serving
from gateway_rig import VirtualBoard

TOKEN = "eyJhbGciOi.a-long-lived_token"


class WebServer:
    """`documents` are by request. A `fault` takes the place of every reply, and is given the handler."""

    def __init__(self, documents=None, authorization=None):
        self.documents, self.authorization = documents or {}, authorization
        self.fault, self.clock = None, time.time

    def document(self, request):
        return self.documents.get(request)

    @contextmanager
    def url(self):
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(OSError):
                    if server.fault:
                        return server.fault(self)
                    if server.authorization and self.headers["Authorization"] != server.authorization:
                        return self.reply(401, b"401: Unauthorized")
                    document = server.document(self.path)
                    return self.reply(404 if document is None else 200, json.dumps(document).encode())

            def reply(self, status, body, **headers):
                self.send_response_only(status)
                for name, value in {"Date": formatdate(server.clock(), usegmt=True), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        with serving(ThreadingHTTPServer(("127.0.0.1", 0), Handler)) as running:
            yield f"http://127.0.0.1:{running.server_address[1]}"


class OpenDtu(WebServer):
    """`powers` are by name. With None, the inverter cannot be reached, and its last power is still shown."""

    def __init__(self, **powers):
        super().__init__()
        self.powers, self.data_age = powers, 3

    def document(self, request):
        path, _, serial = request.partition("?inv=")
        inverters = [
            {
                "serial": f"11618000000{number}",
                "name": name.title(),
                "data_age": self.data_age,
                "reachable": power is not None,
                "producing": power != 0,
                **(
                    {"AC": {"0": {"Power": {"v": 17.5 if power is None else power, "u": "W", "d": 1}}}}
                    if serial
                    else {}
                ),
            }
            for number, (name, power) in enumerate(self.powers.items())
        ]
        chosen = [each for each in inverters if serial in ("", each["serial"])]
        return {"inverters": chosen, "total": {}} if path == "/api/livedata/status" else None


class HomeAssistant(WebServer):
    """`powers` are by name, in W. Each is the entity sensor.NAME_power, which is in kW."""

    def __init__(self, **powers):
        super().__init__(authorization=f"Bearer {TOKEN}")
        self.powers, self.data_age, self.unit = powers, 3, "kW"

    def document(self, request):
        written = datetime.fromtimestamp(self.clock() - self.data_age, UTC).isoformat()
        states = [
            {
                "entity_id": f"sensor.{name}_power",
                "state": "unavailable" if power is None else f"{power / 1000:.4f}",
                "attributes": {"unit_of_measurement": self.unit, "device_class": "power"},
                "last_updated": written,
            }
            for name, power in self.powers.items()
        ]
        documents = {"/api/states": states, **{f"/api/states/{each['entity_id']}": each for each in states}}
        return documents.get(request)


class PatientBoard(VirtualBoard):
    """Its clock moves in long steps, and stands still while a document is being fetched."""

    def sleep_ms(self, duration):
        for thread in threading.enumerate():
            if thread.name == "http":
                thread.join()
        self.now += max(duration, 2500)
