"""Worker processes change no result: this machine's, or those of a real Dask scheduler on loopback."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from pvedge import api

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.long


def test_a_cluster_gives_the_same_result_even_if_a_worker_is_killed(
    summer, folder, write, port, until, tmp_path
):
    logs = {f"{name}-{copy}": (power * (10 + copy)) for name, power in summer.items() for copy in range(3)}
    logs["home-01-0"]["2024-07-20":] = 0
    write(logs)
    (folder / "broken.csv").write_text("no log")
    expected = api.fleet(folder, jobs=1).summary
    assert expected["plants"][0]["plant"] == "home-01-0"
    assert api.fleet(folder, jobs=2).summary == expected

    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(*arguments):
            flags = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
            settings = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            command = [sys.executable, "-m", "dask", *arguments, *flags]
            process = stack.enter_context(subprocess.Popen(command, env=settings))
            stack.callback(process.kill)
            return process

        start("scheduler", f"--port={port}")
        workers = {
            name: start("worker", address, "--no-nanny", "--nthreads=1", f"--name={name}") for name in "ab"
        }
        watcher = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        watcher.wait_for_workers(2)

        def busy_workers(dask_scheduler):
            return [
                each.name for each in dask_scheduler.workers.values() if each.processing and each.has_what
            ]

        with ThreadPoolExecutor() as pool:
            run = pool.submit(api.fleet, folder, scheduler=address, state=tmp_path / "state")
            workers[until(lambda: watcher.run_on_scheduler(busy_workers))[0]].kill()
            assert not run.done()
            assert run.result().summary == expected
        assert api.fleet(folder, scheduler=address, state=tmp_path / "state").summary == expected


def test_a_scheduler_that_is_not_there_gets_one_message(summer, folder, write, port, pvedge, monkeypatch):
    monkeypatch.setattr("pvedge_gateway.fleet.workers._CONNECT_S", 0.2)
    write(summer)
    assert "Cannot reach" in pvedge("fleet", folder, f"--scheduler=tcp://127.0.0.1:{port}", status=1).stderr
