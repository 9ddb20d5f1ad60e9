"""Apprise and what it imports, as files of a Linux bundle, so that a Pi needs nothing installed."""

import importlib.resources
import re
from pathlib import Path

from pvedge_gateway.site.outputs.alerts import Alerts, service_for

# All run as plain Python. Their compiled speed-ups are for this machine's CPU, and are left behind.
_PACKAGES = ("apprise", "requests", "urllib3", "idna", "certifi", "charset_normalizer", "yaml", "markdown")
_OAUTH = ("requests_oauthlib", "oauthlib")
_KEPT = (".py", ".pem", ".xml", ".xsd")
_SERVICES = "apprise/plugins/"


def apprise_files(alerts: Alerts | None) -> dict[str, bytes]:
    """Only the services in use, since Apprise loads all that it finds for each message."""
    if not (alerts and alerts.enabled and alerts.urls):
        return {}
    files = _files_of(_PACKAGES)
    services: dict[str, list[str]] = {}
    for name in files:
        if name.startswith(_SERVICES):
            services.setdefault(name.removeprefix(_SERVICES).split("/")[0].removesuffix(".py"), []).append(
                name
            )
    wanted = ["__init__", *(type(service_for(url)).__module__.split(".")[2] for url in alerts.urls)]
    for service in wanted:  # which grows by the services that these build on
        source = "".join(files[name].read_text(encoding="utf-8") for name in services.pop(service, ()))
        wanted += [name for name in re.findall(r"from \.+(?:plugins\.)?(\w+)", source) if name in services]
        if "oauthlib" in source:
            files.update(_files_of(_OAUTH))
    unused = {name for names in services.values() for name in names}
    return {name: path.read_bytes() for name, path in files.items() if name not in unused}


def _files_of(packages: tuple[str, ...]) -> dict[str, Path]:
    files = {}
    for package in packages:
        folder = Path(str(importlib.resources.files(package)))
        for path in sorted(folder.rglob("*")):
            if path.suffix in _KEPT:
                files[path.relative_to(folder.parent).as_posix()] = path
    return files
