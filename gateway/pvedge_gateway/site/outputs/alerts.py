"""[outputs.alerts]. Its URLs hold tokens, so no message repeats one."""

import base64
import logging
import re
from typing import Annotated, Any, Self
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    TypeAdapter,
    computed_field,
    field_validator,
    model_validator,
)

from pvedge_gateway.site.settings import Host, TomlTable, suggest
from pvedge_runtime.wording import KINDS
from pvedge_trainer.errors import PvedgeError

PlainTarget = dict[str, Any]  # as pvedge_runtime.outputs.alerts.plain_http takes it
_URL_MARKS = "/%:@!$&'()*+,;=?~"  # that stay as they are in a request
# Of one message. ntfy takes 4096 bytes, and Apprise 7800 of JSON, where a letter can be thrice as long.
_MOST_BYTES = 2000


def service_for(url: SecretStr) -> Any:
    """Apprise's plugin for the URL, or None."""
    import apprise

    logger = logging.getLogger("apprise")
    was_disabled, logger.disabled = logger.disabled, True  # it would quote the URL
    try:
        return apprise.Apprise.instantiate(url.get_secret_value())
    finally:
        logger.disabled = was_disabled


def _check_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    url = SecretStr(text)
    service = service_for(url)
    if service is None and text.lower().startswith("http"):
        raise ValueError("for a webhook, write json:// in place of http://, or jsons:// in place of https://")
    if service is None or re.search(r"\s", text):
        raise ValueError(
            "should be one URL that Apprise knows, such as ntfys://HOST/TOPIC, tgram://TOKEN/CHAT, "
            "mailtos://USER:PASSWORD@DOMAIN or json://HOST/PATH, with any space written as %20"
        )
    if not service.enabled:
        raise ValueError(f"{service.service_name} needs more than Apprise, which is all that a gateway gets")
    return url


class Alerts(TomlTable):
    enabled: bool = True
    urls: tuple[Annotated[SecretStr, AfterValidator(_check_url)], ...] = Field(default=(), max_length=8)
    mute: tuple[str, ...] = ()
    most_per_hour: int = Field(default=6, ge=1, le=600, strict=True)
    summary_at: str | None = None
    heartbeat: SecretStr | None = None
    heartbeat_s: int = Field(default=300, ge=10, le=86_400, strict=True)

    @field_validator("urls", "mute", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("mute")
    @classmethod
    def _are_kinds(cls, kinds: tuple[str, ...]) -> tuple[str, ...]:
        for kind in kinds:
            if kind not in KINDS:
                raise ValueError(f"there is no kind of event {kind}. {suggest(kind, KINDS)}")
        return kinds

    @field_validator("summary_at", mode="before")
    @classmethod
    def _is_time(cls, time: object) -> str:
        match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", str(time))
        if not match:
            raise ValueError('should be a time of day on the plant\'s clock, such as "20:00"')
        return f"{int(match[1]):02}:{match[2]}"

    @field_validator("heartbeat")
    @classmethod
    def _is_web_address(cls, url: SecretStr) -> SecretStr:
        if not _heartbeat_target(url):
            raise ValueError("should look like http://HOST/PATH or https://HOST/PATH")
        return url

    @model_validator(mode="after")
    def _has_an_address(self) -> Self:
        if self.enabled and not self.urls and (self.summary_at or not self.heartbeat):
            raise ValueError('needs somewhere to send to. Add urls = ["ntfy://HOST/TOPIC"]')
        if len(set(self.urls)) < len(self.urls):
            raise ValueError("urls has the same URL twice. Remove one")
        return self

    @computed_field  # type: ignore[prop-decorator]
    @property
    def plain_urls(self) -> list[PlainTarget | None]:
        """For each URL, the request that an ESP32 makes, if it can."""
        return [_plain_target(url) for url in self.urls]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def most_bytes(self) -> list[int]:
        """For each URL, the size of one message."""
        return [min(service_for(url).body_maxlen or _MOST_BYTES, _MOST_BYTES) for url in self.urls]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def plain_heartbeat(self) -> PlainTarget | None:
        return self.heartbeat and _heartbeat_target(self.heartbeat)  # type: ignore[return-value]

    def check_for_esp32(self) -> None:
        if None in self.plain_urls:
            raise PvedgeError(
                f"outputs.alerts.urls: an ESP32 cannot send to address {self.plain_urls.index(None) + 1}. It "
                "has only plain HTTP: ntfy://HOST/TOPIC, with no option but a token, or json://HOST/PATH. "
                "Use one of those, or a Raspberry Pi."
            )
        if self.plain_heartbeat and self.plain_heartbeat["tls"]:
            raise PvedgeError("outputs.alerts.heartbeat: an ESP32 has only plain HTTP. Use an http:// URL.")


def _plain_target(url: SecretStr) -> PlainTarget | None:
    """What Apprise would request, unless the URL asks for more than that."""
    scheme, _, rest = url.get_secret_value().partition("://")
    options = [key for key, _ in parse_qsl(rest.partition("?")[2].replace("+", "%2B"))]
    service = service_for(url)
    if scheme.lower() == "json" and all(key.startswith(("+", "-")) for key in options):
        query = urlencode(service.params)
        line = f"POST {service.fullpath or '/'}{'?' * bool(query)}{query}"
        headers = {"Content-Type": "application/json", **service.headers}
    elif scheme.lower() == "ntfy" and set(options) <= {"token", "auth", "mode"} and len(service.topics) == 1:
        line, headers = f"POST /{service.topics[0]}", {"Content-Type": "text/plain; charset=utf-8"}
        if service.token:
            headers["Authorization"] = f"Bearer {service.token}"
    else:
        return None
    headers = {**_basic_auth(service.user, service.password), **headers}
    target = _target(service.host, service.port, False, line, headers)
    return target and {**target, "is_json": scheme.lower() == "json"}


def _heartbeat_target(url: SecretStr) -> PlainTarget | None:
    try:
        parts = urlsplit(url.get_secret_value().strip())
        port = parts.port
    except ValueError:
        return None
    if parts.scheme not in ("http", "https"):
        return None
    path = quote(f"{parts.path or '/'}{'?' * bool(parts.query)}{parts.query}", safe=_URL_MARKS)
    headers = _basic_auth(unquote(parts.username or ""), unquote(parts.password or ""))
    return _target(parts.hostname, port, parts.scheme == "https", f"GET {path}", headers)


def _basic_auth(user: str | None, password: str | None) -> dict[str, str]:
    pair = base64.b64encode(f"{user}:{password or ''}".encode()).decode()
    return {"Authorization": f"Basic {pair}"} if user else {}


def _target(
    host: object, port: int | None, tls: bool, line: str, headers: dict[str, str]
) -> PlainTarget | None:
    try:
        host = TypeAdapter(Host).validate_python(host)
    except ValueError:
        return None
    headers = {"Host": f"{host}:{port}" if port else f"{host}", "User-Agent": "pvedge", **headers}
    lines = [f"{line} HTTP/1.1", *(f"{key}: {value}" for key, value in headers.items()), "Connection: close"]
    if not all(each.isprintable() for each in lines):
        return None
    head = SecretStr("".join(f"{each}\r\n" for each in lines))
    return {"host": host, "port": port or (443 if tls else 80), "tls": tls, "head": head}
