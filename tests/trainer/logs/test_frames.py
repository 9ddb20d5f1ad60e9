import pandas as pd
import pytest

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame[:0], "is empty"),
        (lambda frame: frame.pv_power, "not a Series"),
        (lambda frame: frame.reset_index(drop=True), "no time index"),
        (lambda frame: frame.set_axis(["noon"] * 144), "does not hold times"),
        (lambda frame: frame.set_axis(frame.index.where(frame.pv_power > 0)), "without a time"),
        (lambda frame: pd.concat([frame, frame[20:22]]), "2 rows, first 2024-03-04 10:00"),
        (lambda frame: frame[["pv_power", "pv_power"]], "names repeat"),
        (lambda frame: frame.assign(pv_power="off"), "'pv_power' holds other things"),
    ],
)
def test_bad_frames(plant, spoil, message):
    with pytest.raises(PvedgeError, match=message):
        Log.from_frame(spoil(plant))


def test_a_zone_gives_offsets_and_both_passes_of_the_repeated_hour(plant):
    times = pd.date_range("2024-10-26", periods=144, freq="30min", tz="Europe/Zurich")
    log = Log.from_frame(plant.set_axis(times)[::-1])
    assert log.iso_index().tolist() == [time.isoformat() for time in times]
    assert log.frame.load_power.tolist() == plant.load_power.tolist()


def test_pvlibs_names(plant, same):
    names = {"irradiance": "poa_global", "module_temp": "temp_cell", "ambient_temp": "temp_air"}
    frame = plant.rename(columns=names | {"pv_power": "p_ac"}).assign(ghi=1.0)
    same(Log.from_frame(frame.astype({"p_ac": object})), plant.assign(ghi=1.0))
