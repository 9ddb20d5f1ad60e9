"""A [buses.NAME] table: a serial line, a Modbus host, a web server or an MQTT broker."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, model_validator

from pvedge_gateway.site.settings import Certificate, Host, TomlTable, Url

Pin = Annotated[int, Field(ge=0, le=48, strict=True)]
_TCP_KEYS = {"host", "tcp_port", "framing", "pause_ms"}
_CONVERTER_KEYS = {"baud", "listen_s", "quiet_s", "listen_only", "max_age_s"}
_LOGIN_KEYS = {"username", "password", "ca_certificate"}
_HTTP_KEYS = {"url", "token", *_LOGIN_KEYS}
_MQTT_KEYS = {"broker", "tcp_port", "tls", "listen_s", *_LOGIN_KEYS}
_STICKS = {"solarman": "a Solarman stick", "goodwe": "a GoodWe stick"}
_STICK_PORT, _MQTT_PORT, _MQTT_TLS_PORT = 8899, 1883, 8883


class Bus(TomlTable):
    """With no host, url or broker, it is a serial line: a port on Linux, a UART on an ESP32."""

    host: Host | None = None
    tcp_port: int = Field(default=502, ge=1, le=65_535)
    framing: Literal["tcp", "rtu", "solarman", "goodwe"] = "tcp"  # "rtu" for a transparent converter
    logger_serial: int | None = Field(default=None, ge=1, le=0xFFFF_FFFF)  # on a Solarman stick's label
    pause_ms: int = Field(default=50, ge=0, le=1000)
    port: str | None = Field(default=None, min_length=1)
    rts_direction: bool = False
    uart: int | None = Field(default=None, ge=1, le=2)  # UART 0 is the console
    tx_pin: Pin | None = None
    rx_pin: Pin | None = None
    direction_pin: Pin | None = None
    baud: int = Field(default=9600, ge=300, le=1_000_000)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    listen_s: int = Field(default=10, ge=0, le=3600)
    quiet_s: int = Field(default=600, ge=1, le=86_400)
    listen_only: bool = False
    max_age_s: int = Field(default=60, ge=1, le=86_400)
    url: Url | None = None
    token: SecretStr | None = None
    broker: Host | None = None
    tls: bool = Field(default=False, strict=True)
    ca_certificate: Certificate | None = None
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password: SecretStr | None = Field(default=None, max_length=4000)

    @model_validator(mode="before")
    @classmethod
    def _has_its_usual_port(cls, table: Any) -> Any:
        if isinstance(table, dict) and "broker" in table:
            return {"tcp_port": _MQTT_TLS_PORT if table.get("tls") else _MQTT_PORT, **table}
        if isinstance(table, dict) and str(table.get("framing")) in _STICKS:
            return {"tcp_port": _STICK_PORT, **table}
        return table

    @model_validator(mode="before")
    @classmethod
    def _means_tcp_port(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("host") and str(table.get("port")).isdigit():
            raise ValueError(f"port is for a serial line. With a host, write tcp_port = {table['port']}")
        return table

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kind, keys = self._kind()
        if foreign := sorted(self.model_fields_set - keys):
            remedy = ". The host's port is tcp_port" if "port" in foreign and not self.url else ""
            raise ValueError(f"{kind} and takes no {foreign[0]}{remedy}")
        if not self.is_modbus:
            self._check_login()
            return self
        if not self.host and self.framing != "rtu" and "framing" in self.model_fields_set:
            raise ValueError(f'framing = "{self.framing}" needs a host')
        if not (self.host or self.port or self.uart):
            raise ValueError("needs a host (Modbus TCP), a port (Linux), a uart (ESP32), a url or a broker")
        if self.uart and None in (self.tx_pin, self.rx_pin):
            raise ValueError("needs tx_pin and rx_pin, because a UART's default pins can clash with flash")
        pins = [pin for pin in (self.tx_pin, self.rx_pin, self.direction_pin) if pin is not None]
        if len(set(pins)) < len(pins):
            raise ValueError("tx_pin, rx_pin and direction_pin must differ")
        return self

    def _kind(self) -> tuple[str, set[str]]:
        """In words, and the keys that it takes."""
        if self.url:
            return "has a url, so it is HTTP", _HTTP_KEYS
        if self.broker:
            return "has a broker, so it is MQTT", _MQTT_KEYS
        if not self.host:
            foreign = _HTTP_KEYS | {"broker", "tls", "logger_serial"}
            return "is a serial line", set(Bus.model_fields) - foreign
        if self.is_stick:
            serial = {"logger_serial"} if self.framing == "solarman" else set()
            return f"is {_STICKS[self.framing]}", _TCP_KEYS | serial
        if self.is_rtu:
            return "has a host, so it is RTU over TCP", _TCP_KEYS | _CONVERTER_KEYS
        return "has a host, so it is Modbus TCP", _TCP_KEYS

    def _check_login(self) -> None:
        token = self.token.get_secret_value() if self.token is not None else "none"
        if not (token and token.isascii() and token.isprintable() and " " not in token):
            raise ValueError("token should be one word of plain characters, without Bearer in front")
        if self.token and self.username:
            raise ValueError("give either a token, or a username and a password")
        if self.password is not None and self.username is None:
            raise ValueError("a password needs a username")
        if self.ca_certificate and not (self.tls or (self.url or "").startswith("https")):
            raise ValueError("ca_certificate goes with an https url, or with tls = true")

    @property
    def is_modbus(self) -> bool:
        return not (self.url or self.broker)

    @property
    def is_stick(self) -> bool:
        return self.framing in _STICKS

    @property
    def is_rtu(self) -> bool:
        """Whether the gateway is the master of a serial line, if only through a converter."""
        return self.is_modbus and (not self.host or self.framing == "rtu")

    @property
    def ends_in_serial_line(self) -> bool:
        """There, unit 0 is a broadcast, and 247 is the last."""
        return self.is_rtu or self.is_stick
