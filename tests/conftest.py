import os
import shutil
import socket
import time

import pytest
from click.testing import CliRunner

from pvedge.cli import main


@pytest.fixture(scope="session")
def pvedge():
    """Runs a command in this process and checks its exit status."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def free_port():
    def find():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return probe.getsockname()[1]

    return find


@pytest.fixture
def port(free_port):
    return free_port()


@pytest.fixture(scope="session")
def program():
    def find(name):
        return shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"needs {name}")

    return find


@pytest.fixture(scope="session")
def until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (result := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)
        return result

    return wait


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every peer and emulator, so there a skipped test is a failed one."""
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("PVEDGE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped while PVEDGE_NO_SKIPS is set: {report.longrepr}"
    return report
