"""The gateway's systemd unit."""

from pathlib import PurePosixPath

from pvedge_gateway.bundle.device_config import Config

USER = "pvedge"
RUNTIME_DIRECTORY = "/run/pvedge"

# PrivateDevices would hide the serial port, and so would ProtectClock under some versions of systemd.
# adjtimex tells whether the clock is synchronised; without a capability it cannot set it.
_UNIT = """\
# Written by `pvedge flash`, which will replace it. To change it: systemctl edit pvedge
[Unit]
Description=pvedge gateway
After=network.target
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={python} {launcher}
Restart=always
RestartSec=5
WatchdogSec={watchdog_s}
User={user}
SupplementaryGroups=dialout
RuntimeDirectory=pvedge
ReadWritePaths={state}
ProtectSystem=strict
ProtectHome={protect_home}
PrivateTmp=yes
NoNewPrivileges=yes
CapabilityBoundingSet={capabilities}
AmbientCapabilities={capabilities}
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
LockPersonality=yes
RemoveIPC=yes
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service
SystemCallFilter=~@privileged
SystemCallFilter=adjtimex clock_adjtime clock_adjtime64
SystemCallErrorNumber=EPERM

[Install]
WantedBy=multi-user.target
"""


def unit_text(root: str, python: str, config: Config) -> str:
    in_a_home = any(PurePosixPath(path).parts[1] in ("home", "root") for path in (root + "/state", python))
    return _UNIT.format(
        python=_quoted(python),
        launcher=_quoted(root + "/main.py").replace("$", "$$"),
        state=_quoted(root + "/state"),
        watchdog_s=config["watchdog_s"],
        user=USER,
        protect_home="read-only" if in_a_home else "yes",
        capabilities="CAP_NET_BIND_SERVICE" if _uses_low_port(config) else "",
    )


def _quoted(path: str) -> str:
    """systemd.syntax(7), and % for specifiers."""
    escapes = {"\\": "\\\\", '"': '\\"', "%": "%%", "\n": "\\n", "\r": "\\r"}
    return f'"{path.translate(str.maketrans(escapes))}"'


def _uses_low_port(config: Config) -> bool:
    """Such as 502, for the results server."""
    return any(0 < settings.get("port", 0) < 1024 for settings in config["outputs"].values())
