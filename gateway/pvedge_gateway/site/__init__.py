"""site.toml: a plant's buses, devices and channels. docs/reference/site-file.md describes it."""

from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pvedge_gateway.site.bus import Bus as Bus
from pvedge_gateway.site.channel_sums import PointTerm, expand
from pvedge_gateway.site.gateway import Timing, Wifi
from pvedge_gateway.site.outputs import Outputs
from pvedge_gateway.site.plant import Plant
from pvedge_gateway.site.profiles import Name, Profile, laid_over, load_profile
from pvedge_gateway.site.settings import TomlTable, read_toml, suggest, validate
from pvedge_trainer.errors import PvedgeError

VERSION = 1
TEMPLATE = Path(__file__).parent / "template.toml"


class SiteDevice(Profile):
    """A profile with the site's own settings laid over it."""

    profile: str | None = None
    bus: str | None = None  # may be left out where there is one
    ct_ratio: Decimal | None = Field(default=None, gt=0)
    pt_ratio: Decimal = Field(default=Decimal(1), gt=0)
    check_identity: bool = True

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.unit is None and self.is_modbus:
            raise ValueError("needs unit, its Modbus address")
        if not self.points:
            raise ValueError("needs a profile, or points of its own")
        if (
            self.id is None
            and not self.is_modbus
            and any("{id}" in self.json_key(each) for each in self.points.values())
        ):
            raise ValueError("needs id: the inverter's serial number, or the entity's name")
        if self.needs_ct_ratio and self.ct_ratio is None:
            raise ValueError("needs ct_ratio: 40 for a 200/5 A transformer, 1 for direct connection")
        return self


class Site(TomlTable):
    version: Literal[1] = 1
    plant: Plant = Plant()
    gateway: Timing = Timing()
    wifi: Wifi | None = None
    buses: dict[Name, Bus] = Field(min_length=1)
    devices: dict[Name, SiteDevice] = Field(min_length=1)
    channels: dict[str, str] = Field(min_length=1)
    outputs: Outputs = Outputs()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self._check_lines()
        taken: dict[tuple[str, int | None], str] = {}
        for name, device in self.devices.items():
            self._check_device(name, device)
            other = taken.setdefault((self.bus_of(name), device.unit), name)
            if other != name and device.is_modbus:
                raise ValueError(f"devices.{name}.unit: {other} is unit {device.unit} on the same bus")
        for channel in self.channels:
            self.terms(channel)
        return self

    def _check_lines(self) -> None:
        for key in ("port", "uart"):
            used = [getattr(bus, key) for bus in self.buses.values() if getattr(bus, key)]
            if len(set(used)) < len(used):
                raise ValueError(f"buses: two have the same {key}. Put their devices on one bus")
        converters = [(bus.host, bus.tcp_port) for bus in self.buses.values() if bus.host and bus.is_rtu]
        if len(set(converters)) < len(converters):
            raise ValueError("buses: two have the same converter. Put their devices on one bus")

    def _check_device(self, name: str, device: SiteDevice) -> None:
        if (device.bus or len(self.buses) > 1) and device.bus not in self.buses:
            raise ValueError(f"devices.{name}.bus: names no bus. {suggest(device.bus or '', self.buses)}")
        bus = self.buses[self.bus_of(name)]
        needs = {device.needed_link(point) for point in device.points.values()}
        if wrong := sorted(needs - {"url" if bus.url else "broker" if bus.broker else "Modbus"}):
            remedy = "a Modbus bus" if wrong[0] == "Modbus" else f"a bus with a {wrong[0]}"
            raise ValueError(
                f"devices.{name}: its points need {remedy}, and buses.{self.bus_of(name)} is not one"
            )
        if not bus.is_modbus:
            return
        if device.unit == 0 and (device.unit_zero_is_broadcast or bus.ends_in_serial_line):
            raise ValueError(f"devices.{name}.unit: 0 would be a broadcast. Give the device's own address")
        if bus.ends_in_serial_line and (device.unit or 0) > 247:
            raise ValueError(f"devices.{name}.unit: a serial bus has units 1 to 247")
        if bus.listen_only and device.is_sunspec:
            raise ValueError(
                f"devices.{name}: SunSpec discovery has to transmit, and the bus is listen_only. "
                "Give the points fixed addresses"
            )
        # One read can take a failed attempt, a connection and a reply, or a drain of 32 pauses.
        longest_s = (3 * device.timeout_ms + device.connect_delay_ms + 32 * bus.pause_ms) // 1000 + 1
        if longest_s >= self.gateway.watchdog_s:
            raise ValueError(
                f"gateway.watchdog_s: must exceed {longest_s}, which one read of {name} can take. "
                "Raise it, or lower timeout_ms"
            )

    def bus_of(self, device: str) -> str:
        return self.devices[device].bus or next(iter(self.buses))

    def terms(self, channel: str) -> list[PointTerm]:
        """The points that a channel adds up, through any other channels that it names."""
        return expand(channel, self.channels, self.devices)

    def is_derived(self, channel: str) -> bool:
        """Whether the channel only adds up what others measure, as load = PV + grid does."""
        terms = {name: {(term.device, term.point) for term in self.terms(name)} for name in self.channels}
        return terms[channel] == set().union(*(each for each in terms.values() if each < terms[channel]))


def load_site(path: str | Path) -> Site:
    path = Path(path)
    return site_from(read_toml(path, "Check the path, or write a site file with `pvedge init`."), path)


def site_from(document: dict[str, Any], path: Path = Path("site.toml")) -> Site:
    """Validates a site file's tables. Profiles of the user's own are found from the folder of `path`."""
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise PvedgeError(f"{path} is version {version}, newer than this pvedge reads. Upgrade pvedge.")
    if isinstance(document.get("devices"), dict):
        devices = {name: _with_profile(name, table, path) for name, table in document["devices"].items()}
        plant = document.get("plant")
        if isinstance(plant, dict) and "rated_w" in plant:  # no device can be larger than its plant
            size = {"rated_w": plant["rated_w"]}
            devices = {
                name: size | each if isinstance(each, dict) else each for name, each in devices.items()
            }
        document = {**document, "devices": devices}
    return validate(Site, document, path)


def _with_profile(name: str, device: Any, path: Path) -> Any:
    if not (isinstance(device, dict) and isinstance(device.get("profile"), str)):
        return device
    try:
        profile = load_profile(device["profile"], path.parent)
    except PvedgeError as error:
        raise PvedgeError(f"{path}: devices.{name}.profile: {error}") from error
    return laid_over(profile, device, f"{path}: devices.{name}")
