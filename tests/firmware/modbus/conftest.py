import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import pvedge_runtime
from pvedge_codegen.toolchains import micropython
from pvedge_gateway.bundle.device_config import bus_configs, channel_config
from pvedge_gateway.site import site_from


class Poller:
    """The runtime's bus code in a process of its own, reading `units`."""

    def __init__(self, process, units, site):
        self.units, self.delays_ms, self._process = units, {}, process
        used = {(term.device, term.point) for name in site.channels for term in site.terms(name)}
        channels = [channel_config(site, name, 1) for name in site.channels]
        self._tell(
            [str(Path(pvedge_runtime.__file__).parents[1]), bus_configs(site, "linux", used), channels]
        )

    def poll(self):
        """Each channel's value, or the reason why it has none."""
        kind, *content = self._tell(True)
        while kind == "request":
            request = bytes(content[0])
            kind, *content = self._tell(
                [self.delays_ms.get(request[0], 20), list(self.units.answer(request))]
            )
        values, self.took_ms, self.messages = content
        return values

    def polls(self, count, channel):
        return [self.poll()[channel] for _ in range(count)]

    def _tell(self, message):
        print(json.dumps(message), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


@pytest.fixture(params=["cpython", "micropython"])
def interpreter(request):
    return [sys.executable, "-u"] if request.param == "cpython" else micropython.command()


@pytest.fixture
def poller(interpreter):
    with ExitStack() as stack:

        def start(units, devices, **channels):
            bus = {"port": "virtual", "listen_s": 0}
            site = site_from({"buses": {"main": bus}, "devices": devices, "channels": channels})
            command = [*interpreter, Path(__file__).with_name("poller.py")]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            return Poller(stack.enter_context(process), units, site)

        yield start
