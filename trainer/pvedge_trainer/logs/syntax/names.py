"""Recognising channels in the column names of vendors, portals and pvlib."""

import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple

from pvedge_trainer.channels import PART_PREFIX, UNITS
from pvedge_trainer.units import Unit, split_unit, unit_named

IMPORT, EXPORT = "import", "export"  # the two halves of grid_power
DISCHARGE, CHARGE = "discharge", "charge"  # and of battery_power
HALVES = {"grid_power": (IMPORT, EXPORT), "battery_power": (DISCHARGE, CHARGE)}  # the positive one first
TEMPERATURE = "temperature"  # of the modules or of the air: the name does not say
SOME_POWER = "power"  # of what, the name does not say
PVLIB_NAMES = {"poa global", "effective irradiance", "ghi", "temp air", "temp module", "temp cell", "p ac"}


class Rank(IntEnum):
    """Of several columns for a channel the lowest rank is read. A tie is ambiguous."""

    OURS = 0
    DIRECT = 1
    STAND_IN = 2  # horizontal irradiance, DC power, or a bare "power"
    ENERGY = 3
    LAST = 4


class Match(NamedTuple):
    role: str  # a channel, one of its HALVES, or TEMPERATURE
    rank: Rank
    sign: int = 1


# Patterns see lower-case words, so they cannot rely on the capitals of ModTemp1.
_KNOWN = {  # whole names that say too little for the patterns: of PVGIS, NASA, Open-Meteo, PVsyst and SMA
    "g i|globinc": Match("irradiance", Rank.DIRECT),
    "g h|globhor|allsky sfc sw dwn|shortwave radiation": Match("irradiance", Rank.STAND_IN),
    "global tilted irradiance instant": Match("irradiance", Rank.STAND_IN),
    "shortwave radiation instant": Match("irradiance", Rank.LAST),
    "t2m|temperature 2m": Match("ambient_temp", Rank.DIRECT),
    "tarray": Match("module_temp", Rank.DIRECT),
    "eoutinv|gridms totw( avg)?": Match("pv_power", Rank.DIRECT),  # at the inverter's grid terminals
    "earray": Match("pv_power", Rank.STAND_IN),
    "e grid": Match("grid_power", Rank.DIRECT, sign=-1),  # what is injected
}
_NOT_A_MEASUREMENT = re.compile(
    r"\b(min|max|std|sd|stdev|peak|limit|rated|nominal|flags?|status|quality|mask|alarm)\b|m(in|ax)imum"
    r"|estimat|expect|forecast|predict|availab|headroom|residual|shortfall|clear|setpoint|\bloss|ratio\b"
    r"|^solarenergy$|terrestrial"
)
_TEMPERATURE = re.compile(r"temp|^t ?(amb|mod|air|cell|pv|bom|a$|m$)|\btmp|温度")
_OTHER_TEMPERATURE = re.compile(
    r"ref ?cell|inver?ter|\binv|intern|cabinet|sink|batt|dew|logger|cjc|^ptemp|soil|apparent|wet ?bulb"
)
_MODULE = re.compile(r"mod|panel|cell|\bbom\b|tbom|back|\bt?pv\b|array|^t ?m$|组件")
_AMBIENT = re.compile(
    r"amb|\bt?air|air ?t|outdoor|outside|exter|environ|umgebung|aussen|luft|^t ?a$|dry ?bulb|环境"
    r"|temperature 2 ?m\b"
)
_IRRADIANCE = re.compile(
    r"irr[ae]|\birr\b|radia|insol|\b(poa|ghi|gti|gpoa)|plane of array|global horiz|pyrano|strahl|辐照"
)
_OTHER_IRRADIANCE = re.compile(r"\b(dni|dhi|gni|uv|rear|back)|diffus|direct|normal|beam|albedo|reflect|extra")
_HORIZONTAL = re.compile(r"\bghi|horiz")
_TILTED = re.compile(r"\bg?poa|plane|tilt")
_POWER = re.compile(
    r"power|pwr|leistung|potencia|potenza|puissance|energ|功率|^p ?(ac|dc|grid|load|pv|akku|batt?)\b"
)
_OTHER_POWER = re.compile(
    r"reactive|apparent|factor|\b(pf|k?va|k?var|l[123]|phase|phs[abc]|string|mppt\d*|soc)\b"
    r"|self|direct|eigen|volt|freq|wind|blind|schein"
)
_POWER_ROLES = (
    (EXPORT, r"export|feed ?in|fed in|to (the )?grid|einspeis|\bsold|inject"),
    (IMPORT, r"import|purchas|from (the )?grid|grid (supply|consum)|bezug|bought"),
    ("load_power", r"\bp?load|consum|demand|usage|verbrauch|负载"),
    ("grid_power", r"\bp?grid|\bnetz|\bmains|\bpcc|\bnet\b|电网"),
    ("pv_power", r"\bp?pv|solar|generat|produ[ckz]|yield|inver?ter|\binv|\bp?ac\b|output|erzeug|ertrag|发电"),
)
_BATTERY = re.compile(r"\bp?bat(t|\b|\d)|akku|storage|speicher|\bb?ess\b|charg|电池|储能|[充放]电")
_OTHER_BATTERY = re.compile(
    r"reactive|apparent|volt|current|capacity|remain|stored|\b(ev|car|pv|solar|grid|load|l[123]|soh)\b"
    r"|vehicle|wallbox|charger|netz|health"
)
_DISCHARGING = re.compile(r"discharg|entlad|from (the )?batt|batt\w* out|放电")
_CHARGING = re.compile(r"(?<!dis)charg|(?<!ent)lad(en|ung|e)|to (the )?batt|batt\w* in\b|充电")
_STATE_OF_CHARGE = re.compile(r"soc\b|state of (charge|energy)|ladezustand|batt\w* (charge )?(level|percent)")
_BARE_POWER = re.compile(
    r"(total )?(pv|solar|grid|load|consumption|generation|production|ac|(grid )?(im|ex)port)"
)
_ANY_POWER = re.compile(r"(total )?(active |real )?(power|leistung|energy|p)( avg)?")
_NO_POWER = re.compile(  # of the things that follow the sun, or that are named after a part of the plant
    r"volt|spann|curr|amp|freq|reactive|apparent|factor|state|mode|count|\b(id|no|[uvi] ?([ad]c|pv)?\d*)\b"
    r"|sun\b|elevation|angle|zenith|azimuth|diffus|\b(d[nh]i|uv|lux|normal)\b"
)
_TIME = re.compile(
    r"time|date|stamp|epoch|unix|datum|zeit|fecha|hora|heure|^(ts|t|utc|measured on)$|时间|日期"
    r"|yyyy ?mm|aaaa ?mm|\bperiod\b"
)


def words(name: str) -> str:
    """`name` in lower case, with single spaces for all punctuation."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(words(name)))


def own_channel(name: str) -> str | None:
    """The channel that `name` spells, apart from case, punctuation and a unit."""
    squashed = words(split_unit(name)[0]).replace(" ", "")
    return next((channel for channel in UNITS if channel.replace("_", "") == squashed), None)


def recognise(name: str, unit: Unit | None) -> Match | None:
    """What a column measures, judged by its name and its stated unit."""
    if channel := own_channel(name):
        return Match(channel, Rank.OURS)
    text = words(split_unit(name)[0]) + (" ac" if "wac" in name.lower() else "")  # as in Sys1Wac_Avg
    base = unit.base if unit else None
    if base == "" or _NOT_A_MEASUREMENT.search(text) or name.startswith(PART_PREFIX):
        return None
    for pattern, known in _KNOWN.items():
        if re.fullmatch(pattern, text) and base in (None, UNITS[known.role]):
            return known
    if base == "%" or (base is None and _STATE_OF_CHARGE.search(text)):
        is_charge = _STATE_OF_CHARGE.search(text) or (_BATTERY.fullmatch(text[:4]) and " " not in text)
        return Match("battery_soc", Rank.DIRECT) if is_charge and not _OTHER_BATTERY.search(text) else None
    if base == "°C" or (base is None and _TEMPERATURE.search(text)):
        return _temperature(text)
    if base == "W/m²" or (base is None and _IRRADIANCE.search(text)):
        match = _irradiance(text)
    elif base == "W" or _POWER.search(text) or _BARE_POWER.fullmatch(text):
        match = _power(text)
    else:
        return None
    is_energy = unit.is_energy if unit else "energ" in text
    return match._replace(rank=Rank.ENERGY) if match and is_energy else match


def may_measure(name: str, unit: Unit | None) -> Match | None:
    """As `recognise`, but it is enough that a name says whose it is, or that it is some power."""
    if not may_be_power(name, unit):
        return recognise(name, unit)
    some_power = Match(SOME_POWER, Rank.LAST) if unit or _POWER.search(words(name)) else None
    return recognise(name, unit) or recognise(name, unit_named("W")) or some_power


def may_be_power(name: str, unit: Unit | None) -> bool:
    """Whether nothing in a column's name or unit rules out that it measures power or energy."""
    if match := recognise(name, unit):
        return UNITS.get(channel_of(match.role)) == "W"
    others = [_NOT_A_MEASUREMENT] if unit else [_NOT_A_MEASUREMENT, _NO_POWER, _IRRADIANCE, _TEMPERATURE]
    return not (unit and unit.base != "W") and not any(pattern.search(words(name)) for pattern in others)


def _temperature(text: str) -> Match | None:
    if _OTHER_TEMPERATURE.search(text):
        return None
    if _AMBIENT.search(text):
        return Match("ambient_temp", Rank.DIRECT)
    return Match("module_temp" if _MODULE.search(text) else TEMPERATURE, Rank.DIRECT)


def _irradiance(text: str) -> Match | None:
    if _OTHER_IRRADIANCE.search(text):
        return None
    is_horizontal = _HORIZONTAL.search(text) and not _TILTED.search(text)
    return Match("irradiance", Rank.STAND_IN if is_horizontal else Rank.DIRECT)


def _power(text: str) -> Match | None:
    if _BATTERY.search(text):
        return _battery(text)
    if _OTHER_POWER.search(text) or "gridms" in text:
        return None
    if re.search(r"\bp?dc\b", text) or _ANY_POWER.fullmatch(text):
        return Match("pv_power", Rank.STAND_IN)
    roles = (role for role, pattern in _POWER_ROLES if re.search(pattern, text))
    return next((Match(role, Rank.DIRECT) for role in roles), None)


def _battery(text: str) -> Match | None:
    if _OTHER_BATTERY.search(text):
        return None
    ways = [role for role, way in ((DISCHARGE, _DISCHARGING), (CHARGE, _CHARGING)) if way.search(text)]
    return Match(ways[0] if len(ways) == 1 else "battery_power", Rank.DIRECT)


def channel_of(role: str) -> str:
    return next((channel for channel, halves in HALVES.items() if role in halves), role)
