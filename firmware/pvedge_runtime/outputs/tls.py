"""TLS over a socket that never waits."""

import binascii
import ssl

from pvedge_runtime.outputs import ON_MICROPYTHON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings

_contexts: "dict[str, Any]" = {}  # by what they trust; a Pi takes long to load the system's certificates


def with_tls(connection: "Any", settings: "Settings") -> "Any":
    """The server's certificate and name are always verified. The first write starts the handshake."""
    trusted = settings.get("ca_certificate", "")
    if trusted not in _contexts:
        _contexts[trusted] = _context(trusted)
    host = settings["host"]
    return _contexts[trusted].wrap_socket(connection, server_hostname=host, do_handshake_on_connect=False)


def _context(certificates: str) -> "Any":
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED  # type: ignore[attr-defined]
    for certificate in certificates.split("-----BEGIN CERTIFICATE-----")[1:]:
        # As DER, since not every MicroPython build reads PEM.
        context.load_verify_locations(cadata=binascii.a2b_base64(certificate.split("-----")[0]))
    if not (certificates or ON_MICROPYTHON):
        context.load_default_certs()  # type: ignore[attr-defined]
    return context
