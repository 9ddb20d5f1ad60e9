"""The monitor's integer sun against pvlib's."""

import pandas as pd
import pvlib
import pytest

from pvedge_runtime.monitor.reference.mounting import facing
from pvedge_runtime.monitor.reference.sun import Sun
from pvedge_runtime.monitor.shares import DAY_S, WHOLE


@pytest.mark.parametrize("day", ["2024-01-10", "2024-04-20", "2024-11-03"])
@pytest.mark.parametrize(("latitude", "azimuth"), [(47, 110), (47, 250), (-38, 70), (-38, 330), (9, 180)])
def test_a_given_azimuth_holds_in_both_hemispheres(day, latitude, azimuth):
    times = pd.date_range(f"{day} 08:30", periods=8, freq="h", tz="UTC")
    place = pvlib.solarposition.get_solarposition(times, latitude, 0)
    true = pvlib.irradiance.aoi_projection(40, azimuth, place["zenith"], place["azimuth"]).clip(lower=0)
    sun, found = Sun(4 * latitude), []
    sun.begin_day(int(times[0].timestamp()) // DAY_S)
    for time in times:
        sun.move(int(time.timestamp()))
        found.append(facing(f"40,{azimuth}", sun) / WHOLE)
    assert found == pytest.approx(true.tolist(), abs=0.03)
