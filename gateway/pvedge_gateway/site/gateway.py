"""The [gateway] and [wifi] tables of a site file."""

from pydantic import Field, SecretStr

from pvedge_gateway.site.settings import Host, TomlTable


class Timing(TomlTable):
    poll_s: int = Field(default=10, ge=1, le=86_400)
    backoff_max_s: int = Field(default=300, ge=1, le=86_400)
    watchdog_s: int = Field(default=60, ge=10, le=3600)
    boot_window_s: int = Field(default=5, ge=0, le=600)
    trust_clock: bool = False  # on Linux, even while nothing has synchronised it


class Wifi(TomlTable):
    ssid: str = Field(min_length=1)
    password: SecretStr = SecretStr("")
    time_server: Host | None = None
