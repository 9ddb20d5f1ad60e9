"""The units that logs state, and how they convert to ours."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

from pvedge_trainer.channels import UNITS


class Unit(NamedTuple):
    name: str
    base: str  # the unit of ours that it converts to; empty for volts and the like
    scale: float = 1.0
    offset: float = 0.0  # added after scaling
    is_energy: bool = False  # scales to watt-hours, so it is still to be divided by a time

    def converted(self, values: Any) -> Any:
        return values * self.scale + self.offset


_CONVERTIBLE = (
    Unit("W", "W"),
    Unit("kW", "W", 1e3),
    Unit("MW", "W", 1e6),
    Unit("Wh", "W", is_energy=True),
    Unit("kWh", "W", 1e3, is_energy=True),
    Unit("MWh", "W", 1e6, is_energy=True),
    Unit("Ws", "W", 1 / 3600, is_energy=True),
    Unit("kWs", "W", 1e3 / 3600, is_energy=True),
    Unit("J", "W", 1 / 3600, is_energy=True),
    Unit("kJ", "W", 1e3 / 3600, is_energy=True),
    Unit("MJ", "W", 1e6 / 3600, is_energy=True),
    Unit("W/m²", "W/m²"),
    Unit("kW/m²", "W/m²", 1e3),
    Unit("Wh/m²", "W/m²", is_energy=True),
    Unit("kWh/m²", "W/m²", 1e3, is_energy=True),
    Unit("J/m²", "W/m²", 1 / 3600, is_energy=True),
    Unit("kJ/m²", "W/m²", 1e3 / 3600, is_energy=True),
    Unit("MJ/m²", "W/m²", 1e6 / 3600, is_energy=True),
    Unit("J/cm²", "W/m²", 1e4 / 3600, is_energy=True),
    Unit("°C", "°C"),
    Unit("°F", "°C", 5 / 9, -160 / 9),
    Unit("K", "°C", 1.0, -273.15),
    Unit("%", "%"),
)
_MILLIWATT = Unit("mW", "W", 1e-3)
_FOREIGN = re.compile(r"[mk]?(v|a|va|var|varh|vah|ohm|wp|pa)|hz|m/s|km/h|mph|hpa|mbar|mm|h|lux|kwh?/kwp")
_SPELLINGS = (
    (r"[\s^*·()\[\]â]", ""),  # Â comes before ² where UTF-8 was once read as cp1252
    (r"watt-?sec(ond)?s?", "ws"),
    (r"watts?", "w"),
    (r"joules?", "j"),
    (r"kilo", "k"),
    (r"mega", "m"),
    (r"-?hours?$", "h"),
    (r"(?<=[whj])(/|_|per|_per_)?(m-?2|meter2|sq\.?m|qm)$", "/m2"),
    (r"^([^ -~]{1,2}|o|deg(rees?)?_?)(?=[cfk])", ""),  # the degree sign, in whichever code page
    (r"(?<=c)elsius$|(?<=f)ahrenheit$|(?<=k)elvin$|(?<=w)[ad]c$", ""),
)


def _key(text: str) -> str:
    key = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    for pattern, replacement in _SPELLINGS:
        key = re.sub(pattern, replacement, key)
    return key


_BY_KEY = {_key(unit.name): unit for unit in _CONVERTIBLE}


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, in any letter case, or None."""
    bare = text.strip(" ()[]")
    if bare == _MILLIWATT.name:
        return _MILLIWATT
    key = _key(text)
    return _BY_KEY.get(key) or (Unit(bare, "") if _FOREIGN.fullmatch(key) else None)


def unit_named(name: str) -> Unit:
    return _MILLIWATT if name == _MILLIWATT.name else _BY_KEY[_key(name)]


def units_for(channel: str) -> list[str]:
    return [unit.name for unit in _CONVERTIBLE if unit.base == UNITS[channel]]


_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_WORD = re.compile(
    r"(?<![a-z])[km]?(wh?|j)(/|_|_per_| )?m(\^?-?2|²)|(?<![a-z])(k ?|m)?(wh?|wac|watts?)(?![a-z/])"
    r"|(?<![a-z])(kilo|mega)?joules?|(?<=_)[km]j$"
    r"|(°|(?<![a-z])deg_? ?)[cf](?![a-z])|celsius|fahrenheit|kelvin",
    re.IGNORECASE,
)
_TEMPERATURE_LETTER = re.compile(r"(?:temp|^t[_ ]?(?:amb|mod|air|cell))(?:.*[_ ,/])?([cfk])$", re.IGNORECASE)


def split_unit(name: str) -> tuple[str, Unit | None]:
    """A column's name without the unit that it states, as in `Power (kW)` or `temp_f`, and that unit."""
    for pattern, group in ((_BRACKETED, 0), (_WORD, 0), (_TEMPERATURE_LETTER, 1)):
        for match in reversed(list(pattern.finditer(name))):
            if unit := parse_unit(match[group]):
                return f"{name[: match.start(group)]} {name[match.end(group) :]}".strip(), unit
    return name, None
