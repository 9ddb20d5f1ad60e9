"""What the monitor cannot check with the channels that it has. No check is off in silence."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

    from pvedge_runtime.interfaces import Settings

CALCULATED = "One meter is only the sum of the others, so they cannot disagree and their check means nothing."
REMOTE = (
    "Under clouds the irradiance fits the output badly, as a weather service's does. So a loss short of an "
    "outage is found only at the end of a day, and mostly of a clear one."
)
_MIN_LOOSE_METER_GAP = 2000  # Meters that may differ by over 20 % hardly check each other.


# linker: overlay
def blind_spots(settings: "Settings", channels: "Collection[str]") -> "list[str]":
    notes = []
    is_export_limited = (settings.get("limit") or ("",))[0] == "zero_export"
    if "pv_power" not in channels:
        notes.append("There is no channel pv_power, so no loss can be found.")
    if "irradiance" not in channels:
        notes.append(
            "With no irradiance sensor, outages, silence and weak parts are found, but a loss of the whole "
            "plant only from about 20 %, on clear days with a high sun. Under clouds the verdict is that it "
            "cannot tell. Dirt and decay are not found, and curtailment is not counted."
        )
    elif "module_temp" not in channels and "ambient_temp" not in channels:
        notes.append(
            "With no temperature, heat is estimated from the season. A gradual loss of a few per cent cannot "
            "be told from a hot summer."
        )
    if is_export_limited and "load_power" not in channels and "grid_power" not in channels:
        notes.append("Under an export limit no loss can be found without load_power or grid_power.")
    if is_export_limited and "battery_power" in channels and "battery_soc" not in channels:
        notes.append("Without battery_soc, a loss while the battery charges passes for curtailment.")
    if (
        settings.get("meter_share", 0) > _MIN_LOOSE_METER_GAP
        and "load_power" in channels
        and "grid_power" in channels
    ):
        notes.append(
            "The meters disagreed in the training log, so only a gap of over %d %% between them is reported. "
            "Is there a battery or a generator that is not metered?" % (settings["meter_share"] // 100)
        )
    return notes
