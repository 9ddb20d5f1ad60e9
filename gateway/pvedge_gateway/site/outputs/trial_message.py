"""A test message to each address of [outputs.alerts], by the code that a gateway sends with."""

import contextlib
import json
import time
from collections.abc import Iterator
from typing import Any

from pydantic import SecretStr

from pvedge_gateway.site.outputs.alerts import Alerts, service_for
from pvedge_runtime.outputs.alerts.plain_http import Request, post
from pvedge_runtime.outputs.alerts.through_apprise import Delivery

_STEP_MS = 20


def send_trial(alerts: Alerts, plant: str, text: str, as_esp32: bool) -> Iterator[tuple[str, str | None]]:
    """Each address, named with no token, and why it failed, if it did."""
    if as_esp32:
        alerts.check_for_esp32()
    settings = json.loads(json.dumps(alerts.model_dump(), default=SecretStr.get_secret_value))
    message = {"title": f"{plant}: Test", "text": f"{plant}: {text}", "type": "info"}
    start, targets = (post, settings["plain_urls"]) if as_esp32 else (Delivery, settings["urls"])
    for number, (url, target) in enumerate(zip(alerts.urls, targets, strict=True), 1):
        yield (
            f"address {number} ({service_for(url).service_name})",
            _failure(start(target, message, _now_ms())),
        )
    if alerts.heartbeat:
        yield "heartbeat", _failure(Request(settings["plain_heartbeat"], b"", _now_ms()))


def _now_ms() -> int:
    return time.monotonic_ns() // 1_000_000


def _failure(delivery: Any) -> str | None:
    with contextlib.closing(delivery):
        try:
            while not delivery.is_done(_now_ms(), _STEP_MS):
                time.sleep(_STEP_MS / 1000)
        except OSError as error:
            return str(error)
    return None
