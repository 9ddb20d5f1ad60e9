"""TLS over a socket that never waits."""

import binascii
import ssl

from pvedge_runtime.outputs import ON_MICROPYTHON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Settings


def with_tls(connection: "Any", settings: "Settings") -> "Any":
    """The server's certificate and name are always verified. The first write starts the handshake."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED  # type: ignore[attr-defined]
    if "ca_certificate" in settings:
        for certificate in settings["ca_certificate"].split("-----BEGIN CERTIFICATE-----")[1:]:
            # As DER, since not every MicroPython build reads PEM.
            context.load_verify_locations(cadata=binascii.a2b_base64(certificate.split("-----")[0]))
    elif not ON_MICROPYTHON:
        context.load_default_certs()  # type: ignore[attr-defined]
    return context.wrap_socket(connection, server_hostname=settings["host"], do_handshake_on_connect=False)
