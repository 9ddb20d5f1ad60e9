"""What a soak test plays: the simulated plant, an outage, and the hours in which the servers are away."""

import pandas as pd

from pvedge_gateway.site import Site
from pvedge_gateway.site.zone_table import zone_table
from pvedge_hil.demo.simulated_plant import RATED_POWER_W, simulate_plant
from pvedge_runtime.summer_time import offset_at

# These are hours on the plant's clock, on every whole day.
OUTAGE_HOURS = range(10, 13)
SERVERS_AWAY_HOURS = range(9, 15)  # so that the outage's messages have to wait
RESTART_HOUR = 16  # loading the saved state takes more memory than the first start did

_FIRST_HOUR, _LAST_HOUR = 23, 2  # the monitor ends its day at solar midnight, which can be after 01:00
_POWERS = ["pv_power", "grid_power", "load_power"]


class Days:
    """From the evening before the first whole day to the night after the last, a row for each interval."""

    def __init__(self, site: Site, whole_days: int, interval_s: int, rated_w: float) -> None:
        plant = simulate_plant(whole_days + 2)
        first_midnight = plant.index[0]
        times = pd.date_range(
            first_midnight + pd.Timedelta(hours=_FIRST_HOUR),
            first_midnight + pd.Timedelta(days=whole_days + 1, hours=_LAST_HOUR),
            freq=pd.Timedelta(seconds=interval_s),
        )
        self.frame = plant.reindex(times, method="ffill")
        self.frame[_POWERS] *= rated_w / RATED_POWER_W
        is_out = times.hour.isin(OUTAGE_HOURS)
        self.frame.loc[is_out, "pv_power"] = 0.0
        self.frame.loc[is_out, "grid_power"] = self.frame["load_power"]
        self._interval_s = interval_s
        wall_s, zone = int(times[0].timestamp()), site.plant.timezone
        self.start = wall_s - (offset_at(zone_table(zone), wall_s) if zone else site.plant.utc_offset_s)

    def row_at(self, time: int) -> int:
        """Of a Unix time on the board's clock."""
        return (time - self.start) // self._interval_s

    def name_of(self, row: int) -> str:
        """Such as "day 1, 09:30". The first evening is of day 0."""
        time = self.frame.index[row]
        return f"day {(time.date() - self.frame.index[0].date()).days}, {time:%H:%M}"
