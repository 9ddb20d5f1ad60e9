"""A message through Apprise, on Linux. A process of its own sends it, so that no service can delay a poll."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from pvedge_runtime.outputs.alerts.plain_http import refusal_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

_PATIENCE_S = 120  # a Pi Zero is slow to load Apprise
_NO_STATUS = 0  # of a refusal, as by a mail server
_TITLE_MARKUP = 16  # the letters that Apprise may add to a title, to put it in the text


class Delivery:
    refusal: "int | None" = None  # the status, once the service has refused
    retry_after_s = 0  # Apprise does not pass it on

    def __init__(self, url: str, message: "Settings | None", now: int) -> None:
        """With no message, it only checks that Apprise loads and knows the URL."""
        flags = ["-S"] * sys.flags.no_site
        if "RUNTIME_DIRECTORY" in os.environ:  # under systemd the bundle is read-only, and compiling is slow
            flags += ["-X", "pycache_prefix=%s/bytecode" % os.environ["RUNTIME_DIRECTORY"]]
        elif sys.dont_write_bytecode:
            flags += ["-B"]
        self._process = subprocess.Popen(
            [sys.executable, *flags, "-m", __name__],
            cwd=Path(__file__).parents[3],  # the bundle, which holds Apprise
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a traceback could show a token
            encoding="ascii",
        )
        assert self._process.stdin
        with self._process.stdin as order:  # not an argument, which any user can see
            json.dump([url, message], order)

    def is_done(self, now: int, wait_ms: int) -> bool:
        """Raises OSError if it has failed."""
        try:
            status = self._process.wait(wait_ms / 1000)
        except subprocess.TimeoutExpired:
            return False
        assert self._process.stdout
        if status == -signal.SIGALRM:
            raise OSError("no answer")
        if status:
            raise OSError("Apprise failed; check the URL")
        failure, self.refusal = json.loads(self._process.stdout.read().splitlines()[-1])
        if failure:
            raise OSError(failure)
        return True

    def close(self) -> None:
        with self._process:
            self._process.kill()


class _Cause(logging.Handler):
    """Apprise's own words may hold a token, so only their gist is passed on."""

    text = "not taken; check the URL, its password or token, and the network"
    refusal: "int | None" = _NO_STATUS

    def emit(self, record: logging.LogRecord) -> None:
        words = record.getMessage()
        status = re.search(r"error=([1-5]\d\d)\b", words)
        if status:
            self.text, self.refusal = refusal_text(int(status[1])), int(status[1])
        elif "connection error" in words.lower():
            self.text, self.refusal = "no connection; check the host, the port and the network", None


def _send(url: str, message: "Settings | None") -> "tuple[str, int | None]":
    """Returns why it failed, if it did, and the status of a refusal."""
    try:
        import apprise
    except (ImportError, SyntaxError, TypeError) as error:
        return "Python %d.%d cannot load Apprise (%s); use a newer one" % (*sys.version_info[:2], error), None
    cause = _Cause(logging.WARNING)
    logging.getLogger("apprise").addHandler(cause)
    # With no images, a phone is not sent to fetch Apprise's logo.
    asset = apprise.AppriseAsset(app_id="pvedge", app_desc="pvedge", image_url_mask="", image_url_logo="")
    services = apprise.Apprise(asset=asset)
    if not services.add(url):
        return "Apprise does not know this URL here; check it, and flash again", None
    if not message:
        return "", None
    # Some services count the title as part of the text, which already says all that the title does.
    has_room = len(message["title"] + message["text"]) + _TITLE_MARKUP <= services[0].body_maxlen
    if services.notify(message["text"], message["title"] if has_room else "", message["type"], "text"):
        return "", None
    return cause.text, cause.refusal


if __name__ == "__main__":
    if hasattr(signal, "alarm"):  # not on Windows, where `pvedge alert` may run
        signal.alarm(_PATIENCE_S)
        os.nice(10)
    print(json.dumps(_send(*json.load(sys.stdin))))
