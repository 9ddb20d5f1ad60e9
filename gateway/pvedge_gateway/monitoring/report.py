"""The monitor's findings as one HTML page."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvedge_gateway.monitoring.findings import FAULTS, Event, Findings
from pvedge_gateway.monitoring.summary import cost_of, event_table, grouped, overview, part_table, short_time
from pvedge_runtime.wording import evidence_text, kind_text
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Model
from pvedge_trainer.model.file import model_hash
from pvedge_trainer.quantities import Scale, number
from pvedge_trainer.report.figures import AMBER, BLUE, GREY, INK, ORANGE, PINK, SKY, inline, new_figure
from pvedge_trainer.report.model_text import caution
from pvedge_trainer.report.monitor_text import monitor_lines
from pvedge_trainer.report.page import HtmlTable, render_page

_DAY = pd.Timedelta(days=1)
_CLOSE_UPS = 5
_CLOSE_UP_DAYS = 5
_MIN_SEEN_SHARE = 0.5  # A part that was silent for more of a day's light is not drawn for that day.
_MOST_PARTS_DRAWN = 40
_LOSS_SPAN: dict[str, Any] = {"label": "Loss event", "color": ORANGE, "alpha": 0.15}
_OTHER_SPAN: dict[str, Any] = {"label": "Other event", "color": AMBER, "ymin": 0.96}


def report_html(findings: Findings, model: Model | None, log: Log) -> str:
    source = f"model {model_hash(model)}" if model else "no model"
    last_day = findings.days.index[-1]
    by_cost = sorted(findings.events, key=lambda event: -event.lost_kwh)
    days = [(f"{day:%Y-%m-%d}", *map(number, energies)) for day, energies in findings.days.iterrows()]
    kinds = Counter(event.kind.replace("_", " ") for event in findings.events)
    return render_page(
        Path(__file__).with_name("report.html.j2"),
        title="Production and losses",
        subtitle=f"{', '.join(log.files[:5])}{' and more' * (len(log.files) > 5)}; {source}",
        overview=overview(findings),
        kinds=kinds.most_common(),
        still_open=sum(event.end is None for event in findings.events),
        has_expected=findings.rows["expected"].notna().any(),
        notes=findings.notes,
        events=event_table(sorted(grouped(findings.events), key=cost_of, reverse=True), log),
        parts=part_table(findings),
        parts_by_day=len(findings.parts) and _parts_by_day(findings),
        daily=_daily(findings),
        days=HtmlTable(
            ("Day", "Produced (kWh)", "Curtailed (kWh)", "Lost (kWh)", "Gradual (kWh)", "Health"), days
        ),
        close_ups=[
            (_caption(event, log), _power(findings, event.start.normalize() - _DAY))
            for event in by_cost[:_CLOSE_UPS]
        ],
        latest=_power(findings, last_day - (_CLOSE_UP_DAYS - 1) * _DAY),
        settings=monitor_lines(model)[1:] if model else [],
        origin=model and model.origin,
        caution=model and model.estimators and caution(model.main),
    )


def _caption(event: Event, log: Log) -> str:
    part = f" of {event.part}" if event.part else ""
    start, evidence = short_time(event.start, log), evidence_text(event.evidence)
    return f"{kind_text(event.kind)}{part} from {start} ({evidence})."


@inline
def _daily(findings: Findings) -> Figure:
    has_expected = findings.rows["expected"].notna().any()  # which takes an irradiance sensor
    figure = new_figure(5 if has_expected else 3)
    panels = figure.subplots(2, sharex=True, height_ratios=(3, 2)) if has_expected else [figure.subplots()]
    days = 1000 * findings.days.drop(columns="health").asfreq("D").fillna(0)
    scale = Scale.suiting(days.sum(axis=1).max(), "Wh")
    edges, below = days.index.append(days.index[-1:] + _DAY), np.zeros(len(days))
    for name, colour in (("produced", BLUE), ("lost", ORANGE), ("gradual", PINK), ("curtailed", GREY)):
        above = below + days[f"{name}_kwh"].to_numpy() / scale.factor
        if (above > below).any():
            panels[0].stairs(above, edges, baseline=below, fill=True, color=colour, label=name.capitalize())
        below = above
    panels[0].set_ylabel(scale.label("Energy a day"))
    if has_expected:
        _draw_ratio(panels[1], findings)
    _mark_events(panels[-1], findings, edges[0], edges[-1])
    if any(panel.get_legend_handles_labels()[1] for panel in panels):
        figure.legend(loc="outside upper left", ncols=7, columnspacing=1)
    return figure


def _draw_ratio(ratio: Axes, findings: Findings) -> None:
    powers = findings.rows[["pv_power", "expected"]].dropna()
    sums = powers.groupby(pd.DatetimeIndex(powers.index).normalize()).sum()
    shares = 100 * sums["pv_power"] / sums["expected"].where(sums["expected"] > 0)
    ratio.axhline(100, color=INK, linewidth=0.6)
    ratio.plot(sums.index + _DAY / 2, shares.clip(0, 150), ".", color=BLUE, markersize=4, clip_on=False)
    ratio.plot(findings.days.index + _DAY / 2, 100 * findings.days["health"], color=INK, label="Health")
    ratio.set_ylabel("Output (% of expected)")


def part_shares(findings: Findings) -> pd.DataFrame:
    """Each part's day beside the median part's, in per cent of what is usual for it."""
    powers = findings.part_powers.clip(lower=0)
    light = powers.mean(axis=1)
    seen = findings.by_day(powers.notna().mul(light, axis=0)).sum().div(findings.by_day(light).sum(), axis=0)
    energies = (findings.by_day(powers).sum() / seen).where(seen > _MIN_SEEN_SHARE).asfreq("D")
    yields = energies / energies.quantile(0.9).replace(0, np.nan)
    ratios = yields.div(yields.median(axis=1).replace(0, np.nan), axis=0)
    usual = ratios.where(ratios > 0).quantile(0.75)
    return 100 * ratios / usual


@inline
def _parts_by_day(findings: Findings) -> Figure:
    shares = part_shares(findings)[findings.parts.index[:_MOST_PARTS_DRAWN]]
    figure = new_figure(1.4 + 0.2 * shares.shape[1])
    axes = figure.subplots()
    edges = shares.index.append(shares.index[-1:] + _DAY)
    rows = np.arange(shares.shape[1] + 1)
    mesh = axes.pcolormesh(edges, rows, shares.T, cmap="cividis", vmin=0, vmax=110, rasterized=True)
    axes.set_yticks(rows[:-1] + 0.5, shares.columns, parse_math=False)
    axes.invert_yaxis()
    axes.grid(visible=False)
    figure.colorbar(mesh, label="% of usual")
    return figure


@inline
def _power(findings: Findings, first_day: pd.Timestamp) -> Figure:
    figure = new_figure(2.8)
    axes = figure.subplots()
    start = max(first_day, findings.days.index[0])
    end = min(start + _CLOSE_UP_DAYS * _DAY, findings.days.index[-1] + _DAY)
    rows = findings.rows.loc[start:end, ["potential", "expected", "pv_power"]]
    step = pd.Timedelta(seconds=findings.interval_s)
    before_gaps = rows.index[:-1][np.diff(rows.index) > 1.5 * step]
    rows = rows.reindex(rows.index.union(before_gaps + step))  # so that no line crosses a gap
    scale = Scale.suiting(rows.max().max(), "W")
    rows /= scale.factor
    if rows["potential"].notna().any():
        axes.fill_between(rows.index, rows["potential"], color=GREY, linewidth=0, label="Potential")
        axes.plot(rows.index, rows["expected"], color=SKY, linewidth=1.6, label="Expected")
    axes.plot(rows.index, rows["pv_power"], color=INK, linewidth=0.8, label="Measured")
    axes.set_ylabel(scale.label("Power"))
    _mark_events(axes, findings, start, end)
    figure.legend(loc="outside upper left", ncols=6)
    return figure


def _mark_events(axes: Axes, findings: Findings, start: pd.Timestamp, end: pd.Timestamp) -> None:
    for event in findings.events:
        first, last = max(event.start, start), min(event.end or end, end)
        if first < last:
            style = _LOSS_SPAN if event.kind in FAULTS else _OTHER_SPAN
            is_first = style["label"] not in axes.get_legend_handles_labels()[1]
            axes.axvspan(first, last, zorder=0, **(style if is_first else {**style, "label": None}))
    axes.set_xlim(start, end)
