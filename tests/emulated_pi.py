"""The real ssh and sshd on loopback. systemctl and sudo are stand-ins, and no account is made."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from pvedge_gateway.flash import unit

SSHD, PYTHON = "/usr/sbin/sshd", "/usr/bin/python3"
needs_sshd = pytest.mark.skipif(
    not (os.path.exists(SSHD) and os.path.exists(PYTHON) and shutil.which("ssh")),
    reason="needs Debian's openssh-server, openssh-client and python3",
)
ACCOUNT = "nobody" if os.geteuid() == 0 else getpass.getuser()
SUDO = """#!/bin/sh
echo "$@" >> "$HOME/sudo.log"
[ "$1" = -k ] && read -r password && [ "$password" = "open sesame" ] || [ ! -e "$HOME/password" ] || exit 1
while case "$1" in -?|"") true;; *) false;; esac; do shift; done
exec "$@"
"""


def write_tools(home):
    """All that the far end has: no compiler, no useradd, and a Python without site-packages."""
    tools = home / "bin"
    tools.mkdir()
    for name in ("chown", "true"):
        (tools / name).symlink_to(shutil.which(name))
    subprocess.run([PYTHON, "-m", "venv", "--without-pip", home], check=True)
    systemctl = f"#!{PYTHON} -S\n" + Path(__file__).with_name("fake_systemctl.py").read_text()
    for name, text in (("systemctl", systemctl), ("sudo", SUDO)):
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)
    (home / "run").mkdir()
    shutil.chown(home / "run", ACCOUNT)


def write_configuration(home, port):
    for key in ("host_key", "user_key"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", home / key], check=True)
    (home / "known_hosts").write_text(f"[127.0.0.1]:{port} " + (home / "host_key.pub").read_text())
    (home / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {home}/host_key\nAuthorizedKeysFile {home}/user_key.pub\n"
        f"StrictModes no\nPasswordAuthentication no\nPidFile none\nPermitUserRC no\n"
        f"SetEnv HOME={home} PATH={home}/bin\n"
    )
    (home / "ssh_config").write_text(
        f"Port {port}\nIdentityFile {home}/user_key\nIdentitiesOnly yes\nIdentityAgent none\nBatchMode yes\n"
        f"UserKnownHostsFile {home}/known_hosts\nKexAlgorithms curve25519-sha256\n"
    )
    (home / ".bashrc").write_text("echo 'Welcome, says the login script'\n")


@contextmanager
def ssh_server():
    """Gives the home of the account that it lets in."""
    with tempfile.TemporaryDirectory() as name, socket.socket() as probe:
        home = Path(name)
        home.chmod(0o755)  # the service's account has to get in
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
        write_tools(home)
        write_configuration(home, address[1])
        probe.close()
        if os.geteuid() == 0:
            Path("/run/sshd").mkdir(exist_ok=True)  # the empty folder that sshd confines itself to
        with subprocess.Popen([SSHD, "-D", "-f", home / "sshd_config", "-E", home / "sshd.log"]) as sshd:
            try:
                ssh = ["ssh", "-F", home / "ssh_config", "127.0.0.1", "command -v systemctl"]
                while (found := subprocess.run(ssh, capture_output=True, text=True)).returncode:
                    assert "refused" in found.stderr
                    assert sshd.poll() is None
                    time.sleep(0.1)
                assert found.stdout.split()[-1] == f"{home}/bin/systemctl"  # never this machine's own
                yield home
            finally:
                sshd.terminate()


@contextmanager
def emulated_pi(server, monkeypatch):
    monkeypatch.setattr(unit, "USER", ACCOUNT)
    monkeypatch.setattr(unit, "RUNTIME_DIRECTORY", str(server / "run"))
    (server / "systemd").touch()
    folder = server / "it's 100% $(touch hit); a folder"
    login = ("--ssh", "127.0.0.1", "--ssh-config", server / "ssh_config")

    def power_off():
        subprocess.run([server / "bin/systemctl", "stop"], env={"HOME": str(server)}, check=True)

    try:
        yield SimpleNamespace(
            home=server, folder=folder, login=login, flags=(*login, "--dir", folder), power_off=power_off
        )
    finally:
        power_off()
        shutil.rmtree(folder, ignore_errors=True)
        for name in ("enabled", "password", "sudo.log"):
            (server / name).unlink(missing_ok=True)
