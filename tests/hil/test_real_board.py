"""The path to a real board, with a Linux gateway on two ptys in the board's place."""

import os
import select
import subprocess
import sys
import threading
import tty

import pytest
from gateway_rig import make_site, plant_frame, plant_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.folder import write_bundle
from pvedge_hil.replay.real_board import replay_on_board
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log


@pytest.fixture
def board(tmp_path):
    """Gives the site, the adapter and the console. The adapter echoes, as many do."""
    (gateway, gateway_end), (adapter, adapter_end), (console, console_end) = ptys = [
        os.openpty() for _ in range(3)
    ]
    for _, end in ptys:
        tty.setraw(end)
    bus = {"port": os.ttyname(gateway_end), "listen_s": 0}
    timeouts = {f"devices__{name}__timeout_ms": 10_000 for name in ("inverter", "meter", "weather")}
    site = make_site(buses__main=bus, gateway__poll_s=1, **timeouts)
    write_bundle(tmp_path, compile_model(plant_model()), site, "linux")
    done = threading.Event()

    def wire():
        while not done.is_set():
            for source in select.select([gateway, adapter], [], [], 0.05)[0]:
                data = os.read(source, 512)
                for sink in {gateway, adapter} - {gateway} if source == gateway else (gateway, adapter):
                    os.write(sink, data)

    thread = threading.Thread(target=wire)
    thread.start()
    command = [sys.executable, tmp_path / "main.py"]
    # Opening a port empties it, so the board boots once ours are open.
    boot = threading.Timer(
        1, lambda: processes.append(subprocess.Popen(command, stdout=console, cwd=tmp_path))
    )
    processes = []
    boot.start()
    yield site, os.ttyname(adapter_end), os.ttyname(console_end)
    boot.join()
    processes[0].kill()
    processes[0].wait()
    done.set()
    thread.join()
    for descriptor in sum(ptys, ()):
        os.close(descriptor)


def test_a_board_gets_one_row_for_each_poll(board):
    result = replay_on_board(plant_model(), Log(plant_frame(3), 300), *board)
    (summary,) = result.summary()["devices"].values()
    assert (result.passed, summary["scored"]) == (True, 3)


def test_a_board_with_another_model_fails(board):
    try:
        assert not replay_on_board(plant_model(rated=60_000), Log(plant_frame(1), 300), *board).passed
    except PvedgeError as error:  # its first line names its model, if we were in time for that
        assert "The board runs model" in str(error)  # noqa: PT017
