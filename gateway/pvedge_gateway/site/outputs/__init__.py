"""The [outputs] table of a site file. Each key names a module in pvedge_runtime.outputs."""

import ipaddress
import re
from typing import Annotated, Any, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from pvedge_gateway.site.outputs.alerts import Alerts
from pvedge_gateway.site.settings import Certificate, Host, TomlTable
from pvedge_runtime.outputs.modbus_server import BLOCK
from pvedge_runtime.outputs.modbus_server.register_map import EXTRA_AT
from pvedge_trainer.errors import PvedgeError

Port = Annotated[int, Field(ge=1, le=65_535, strict=True)]


class Output(TomlTable):
    enabled: bool = True


class JsonLines(Output):
    polls: bool = True  # a line for every poll, besides one for every interval


class CsvLog(Output):
    """A key that is None takes the platform's default, as does Mqtt.buffer_kb."""

    max_kb: int | None = Field(default=None, ge=32, le=1_000_000, strict=True)
    flush_s: int | None = Field(default=None, ge=0, le=86_400, strict=True)


class Mqtt(Output):
    host: Host
    port: Port = 1883
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password: SecretStr | None = Field(default=None, max_length=4000)
    tls: bool = Field(default=False, strict=True)
    ca_certificate: Certificate | None = None
    id: str | None = None
    topic: str | None = None
    discovery: bool = True
    discovery_prefix: str = "homeassistant"
    energy_totals: bool | None = None  # of the grid and the battery; None is on, but for an ESP32
    buffer_kb: int | None = Field(default=None, ge=1, le=65_536, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _port_follows_tls(cls, table: Any) -> Any:
        return {"port": 8883, **table} if isinstance(table, dict) and table.get("tls") else table

    @field_validator("id")
    @classmethod
    def _is_id(cls, text: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
            raise ValueError("should be up to 64 of the letters A to Z, digits, _ and -")
        return text

    @field_validator("topic", "discovery_prefix")
    @classmethod
    def _is_topic(cls, topic: str) -> str:
        if not (topic.isprintable() and len(topic) <= 200 and re.fullmatch(r"[^/+#$]+(/[^/+#]+)*", topic)):
            raise ValueError('should look like "solar/roof", with no + or #, and no $ or / at the start')
        return topic

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a password needs a username")
        if self.ca_certificate and not self.tls:
            raise ValueError("ca_certificate goes with tls = true")
        return self


class Listener(Output):
    host: str = "127.0.0.1"
    port: Port

    @field_validator("host")
    @classmethod
    def _is_address(cls, host: str) -> str:
        try:
            ipaddress.IPv4Address(host)
        except ValueError:
            raise ValueError("should be an IPv4 address of the gateway, or 0.0.0.0 for all of them") from None
        return host


class ModbusServer(Listener):
    port: Port = 5020  # 502 needs root on Linux
    extra_fields: tuple[str, ...] = Field(default=(), max_length=(BLOCK - EXTRA_AT) // 2)


class Web(Listener):
    port: Port = 8080


class Outputs(TomlTable):
    """An output that is None, or has `enabled = false`, is left out of the device's configuration."""

    json_lines: JsonLines = JsonLines()
    csv_log: CsvLog = CsvLog()
    mqtt: Mqtt | None = None
    modbus_server: ModbusServer | None = None
    web: Web | None = None
    alerts: Alerts | None = None

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        web, modbus = self.web, self.modbus_server
        if web and modbus and web.enabled and modbus.enabled and web.port == modbus.port:
            raise ValueError(f"web and modbus_server both have port {web.port}. Change one")
        return self

    def check_for_esp32(self, has_wifi: bool, has_time: bool) -> None:
        if self.web and self.web.enabled:
            raise PvedgeError("outputs.web needs Linux. For an ESP32, remove it or set enabled = false.")
        if self.alerts and self.alerts.enabled:
            self.alerts.check_for_esp32()
        for name in ("mqtt", "modbus_server", "alerts"):
            output = getattr(self, name)
            if output and output.enabled and not has_wifi:
                raise PvedgeError(f"outputs.{name} needs a [wifi] table in the site file on an ESP32.")
        if self.mqtt and self.mqtt.enabled and self.mqtt.tls and not (self.mqtt.ca_certificate and has_time):
            raise PvedgeError(
                "outputs.mqtt.tls: to verify the broker, an ESP32 needs outputs.mqtt.ca_certificate "
                "and wifi.time_server. Give both."
            )
