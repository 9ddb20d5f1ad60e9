"""The demo's picture: what the gateways estimated and found, and how far they are from the float model."""

import io

import pandas as pd
from matplotlib.dates import DateFormatter, DayLocator
from matplotlib.figure import Figure

from pvedge_hil.demo.run import Demo

_DAYS_SHOWN = 5
_MARKS = ({"color": "#d55e00", "markersize": 5}, {"color": "#0072b2", "markersize": 1.5})


def demo_png(demo: Demo) -> bytes:
    frame = demo.replayed
    shown = frame.index >= frame.index[-1].normalize() - pd.Timedelta(days=_DAYS_SHOWN - 1)
    times = frame.index[shown]
    reference = demo.model.main.estimate(demo.model.main.inputs_from(frame)).values[shown]
    figure = Figure(figsize=(10, 4.6), dpi=100, layout="constrained")
    power, error = figure.subplots(2, sharex=True, height_ratios=(3, 1))

    first_name, first = next(iter(demo.replay.devices.items()))
    power.fill_between(times, frame["pv_power"][shown] / 1e3, color="#f5d78e", label="PV power (simulated)")
    available = [record["values"]["available"] / 1e3 for record in first.records[-len(times) :]]
    power.fill_between(times, available, color="#dfe6ec", zorder=0, label="available from the sun")
    for (name, device), marks in zip(demo.replay.devices.items(), _MARKS, strict=False):
        error.plot(times, device.estimates[shown] - reference, ".", label=f"{name} (emulated)", **marks)
    power.plot(
        times, first.estimates[shown] / 1e3, color="#222", linewidth=0.7, label=f"estimate on {first_name}"
    )
    expected = [record["values"]["expected"] / 1e3 for record in first.records[-len(times) :]]
    for event in demo.events:
        during = (times >= event.start) & (times < (event.end or times[-1]))
        if event.lost_kwh and during.any():
            label = f"{event.kind} found: {event.lost_kwh:,.0f} kWh"
            measured = frame["pv_power"][shown] / 1e3
            power.fill_between(times, measured, expected, where=list(during), color="#d33c2f", label=label)

    power.set_title("A simulated zero-export plant, on days that the model has not seen", loc="left")
    power.set_ylabel("kW")
    error.set_ylabel("Gateway minus\nfloat model (W)")
    error.xaxis.set_major_locator(DayLocator())
    error.xaxis.set_major_formatter(DateFormatter("%d %b"))
    for axes in (power, error):
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
