"""What a file says about itself above its table: its zone, its site and what its times stand for."""

import re
from dataclasses import dataclass, field

from pvedge_trainer.logs.formats.header import Heading, Row, site_rows
from pvedge_trainer.logs.syntax.dates import parse_clock
from pvedge_trainer.logs.syntax.names import words
from pvedge_trainer.units import parse_unit, split_unit

_DEGREES = r"\b(?:\s*\([^)]*\))?[\s:=]*(-?\d{1,3}(?:[.,]\d+)?)(?![\d°'.,])(?!\s*[NSEW]\b)"
_ZONE = re.compile(
    r"(?i)\b(?:in|are|time ?(?:zone|reference|standard)(?: \(hour\))?:?)\s+(?:utc?|gmt)\b( ?[+-][\d:]+)?"
)
_DEGREES_AN_HOUR = 15
_SUN, _SUN_SUM, _AIR = "GHI (W/m²)", "GHI (J/cm²)", "Air temperature (°C)"
# Weather offices, whose files say nothing of themselves. Their times are UTC, and end each period.
_OFFICES = {  # by the columns that tell each, what its codes mean; the first is the DWD
    ("STATIONS_ID", "MESS_DATUM"): {"GS_10": _SUN_SUM, "FG_LBERG": _SUN_SUM, "TT_10": _AIR, "TT_TU": _AIR},
    ("# STN", "YYYYMMDD", "HH"): {"Q": _SUN_SUM},  # KNMI
    ("gre000z0",): {"gre000z0": _SUN, "tre200s0": _AIR},  # MeteoSwiss, by ten minutes
    ("gre000h0",): {"gre000h0": _SUN, "tre200h0": _AIR},  # and by the hour
    ("valid_time", "ssrd"): {"ssrd": "GHI (J/m²)", "t2m": "Air temperature (K)"},  # ERA5
}


@dataclass
class Facts:
    utc_offset_s: float | None = None
    zone: str | None = None  # the site's, which the times need not be in
    position: tuple[float, float] | None = None  # degrees north and east
    stamps: str | None = None  # "start", "middle" or "end" of the period that a row stands for
    is_download: bool = False  # from a weather service: its table ends at the first line of text
    from_gateway: bool = False
    on_change: bool = False  # It has a row only when a value changes.
    title: str = ""  # all the text above the table
    meanings: dict[str, str] = field(default_factory=dict)  # better names for columns whose own would mislead


def stated_facts(above: list[Row], names: list[str]) -> Facts:
    """`above` are the rows above the data."""
    text = "\n".join(" ".join(row) for row in above)
    rows = [above[at] for at in site_rows(above) if any(above[at])]
    site = dict(zip(map(words, rows[0]), map(str.strip, rows[1]), strict=False)) if len(rows) > 1 else {}
    if len(rows) == 2:
        text += f"\nlatitude {site.get('latitude')} longitude {site.get('longitude')}"
    facts = Facts(position=_position(text), title=text)
    # With an offset but no site, it may be the winter name of a clock that follows daylight saving.
    if (zone := _ZONE.search(text)) and (facts.position or not zone[1]):
        clock = parse_clock(f"0:00 UTC{zone[1] or ''}")
        facts.utc_offset_s = clock and clock.offset_s

    if "utc offset seconds" in site:  # Open-Meteo, whose radiation is the mean of the period before
        is_mean = any(re.search("radiation|irradiance", name) and "instant" not in name for name in names)
        if len({tuple(row[-3:]) for row in rows[1:]}) == 1:  # of several sites, each may have its own zone
            facts.utc_offset_s, facts.zone = _number(site["utc offset seconds"]), site.get("timezone")
        facts.stamps = "end" if is_mean else "middle"
    elif "time zone" in site and (hours := _number(site["time zone"])) is not None:  # NSRDB
        facts.utc_offset_s, facts.stamps = 3600 * hours, "middle"
        facts.meanings = {"Temperature": _AIR, "GHI": _SUN}
    elif {"T2m", "WS10m"} <= set(names):  # PVGIS
        facts.utc_offset_s, facts.stamps = 0, "middle"
        facts.meanings = {"P": "P estimate", "T2m": _AIR, "G(h)": _SUN}
    elif {"YEAR", "MO", "DY"} <= set(names):  # NASA POWER
        facts.stamps = "start"
        if facts.position and re.search(r"\bLST\b", text):
            facts.utc_offset_s = 3600 * round(facts.position[1] / _DEGREES_AN_HOUR)
    facts.is_download = facts.stamps is not None
    for columns, meanings in _OFFICES.items():
        if set(columns) <= set(names):
            facts.utc_offset_s, facts.stamps, facts.meanings = 0, "end", meanings
    return facts


def as_stated(heading: Heading, above: list[Row], facts: Facts) -> Heading:
    """With the unit that its service uses, or that a legend gives, as in `T2M  Air at 2 m (C)`."""
    if heading.name in facts.meanings:
        return heading._replace(unit=split_unit(facts.meanings[heading.name])[1] or heading.unit)
    if facts.is_download and not heading.unit:
        for line in (" ".join(row).strip() for row in above if heading.name not in row):
            if legend := re.fullmatch(rf"{re.escape(heading.name)}\s.*\((.*)\)", line):
                heading = heading._replace(unit=parse_unit(legend[1].replace("MJ/hr", "MJ/m2")))
    return heading


def _position(text: str) -> tuple[float, float] | None:
    found = [re.search(rf"(?i)\b{name}{_DEGREES}", text) for name in ("latitude", "longitude")]
    latitude, longitude = (_number(match[1]) if match else None for match in found)
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return None
    return latitude, longitude


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None
