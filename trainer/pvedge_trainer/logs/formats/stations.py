"""Weather files with layouts of their own, through pvlib's readers."""

import re
import tempfile
import warnings
from pathlib import Path, PurePath
from typing import NamedTuple

import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.downloads import Facts
from pvedge_trainer.logs.formats.sheet import Sheet, sheet_of_frame

_KEPT = re.compile(r"(ghi|dni|dhi|poa_global|temp_air|wind_speed)(_\d)?")
_SIGNATURE_BYTES = 4096


class Layout(NamedTuple):
    name: str
    signature: bytes  # a pattern for the start of the file
    reader: str  # in pvlib.iotools
    stamps: str  # as pvlib returns them
    is_west: bool = False  # its files may leave out the longitude's sign


_LAYOUTS = (
    Layout("EPW", rb"LOCATION,.*\s+DESIGN CONDITIONS", "read_epw", "start"),
    Layout("TMY3", rb".*\s+Date \(MM/DD/YYYY\),Time \(HH:MM\),ETR", "read_tmy3", "end"),
    Layout("SolarAnywhere", rb".*\s+ObservationTime\(LST\)", "read_solaranywhere", "end"),
    Layout("CAMS", rb"(#.*\n)*# Title: CAMS", "read_cams", "start"),
    Layout("BSRN", rb"\*[UC]0001\s", "read_bsrn", "start"),
    Layout("SURFRAD", rb".*\n( +-?[\d.]+){3} m version", "read_surfrad", "end", is_west=True),
    Layout(
        "SOLRAD", rb".*\n( +-?[\d.]+){4}( +version +\d+)?\s+\d{4} +\d+ ", "read_solrad", "end", is_west=True
    ),
    Layout("USCRN", rb"\d{5} \d{8} \d{4} \d{8} \d{4}( +\S+){18} *\r?\n", "read_crn", "end"),
    Layout("SRML", rb"\d{5}\t\d{4}(\t\d{4}\t0)+\s", "read_srml", "start"),
)


def station_layout(data: bytes) -> Layout | None:
    return next((layout for layout in _LAYOUTS if re.match(layout.signature, data[:_SIGNATURE_BYTES])), None)


def read_station(name: str, data: bytes, layout: Layout) -> Sheet:
    from pvlib import iotools

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / PurePath(name).name.removesuffix(".gz")  # SOLRAD's columns depend on the name
        path.write_bytes(data.decode(errors="replace").encode("ascii", errors="replace"))
        try:
            result = getattr(iotools, layout.reader)(str(path))
        except Exception as error:  # whatever pandas or Python raised in it
            raise PvedgeError(
                f"{name} begins as {layout.name} files do, but is damaged or edited. Download it again."
            ) from error
    frame, site = result if isinstance(result, tuple) else (result, result.iloc[0])
    kept = frame[[column for column in frame if _KEPT.fullmatch(str(column))]]
    table = sheet_of_frame(name, kept.set_axis(pd.Index(frame.index, name="timestamp")))
    table.facts = Facts(stamps=layout.stamps)
    if "latitude" in site:
        longitude = float(site["longitude"])
        table.facts.position = float(site["latitude"]), -abs(longitude) if layout.is_west else longitude
    return table
