"""`pvedge check`: how a log is read, and what is wrong with it."""

from collections.abc import Iterator
from typing import Any

import click

from pvedge.log_options import LogSource, log_options
from pvedge.output import json_option, print_json

_MOST_SHOWN = 3


@click.command()
@log_options
@json_option
def command(log_source: LogSource, as_json: bool) -> None:
    """Show how a log is read, and look for problems in it.

    It finds gaps, stuck sensors and clock shifts. LOG is a CSV, Excel, Parquet or weather file, a zip file
    or a folder. Several logs are joined by time.

    \b
    Example:
      pvedge check inverters.csv weather.csv --map pv_power=AC_POWER:kW
    """
    from pvedge_trainer.logs.checks.summary import summarise

    summary = summarise(log_source.read())
    if as_json:
        print_json(summary)
        return
    click.echo(
        f"{summary['rows']:,} rows from {_time(summary['start'])} to {_time(summary['end'])}, "
        f"every {_duration(summary['interval_s'])}; {summary['complete_rows']:,} have every channel below.\n"
    )
    for section in (_channels, _gaps, _stuck, _clock, _balance):
        for line in section(summary):
            click.echo(line)


def _time(iso: str) -> str:
    return iso.replace("T", " ")


def _duration(seconds: int) -> str:
    return f"{seconds} s" if seconds % 60 else f"{seconds // 60} min"


def _channels(summary: dict[str, Any]) -> Iterator[str]:
    from pvedge_trainer.channels import BATTERY, UNITS
    from pvedge_trainer.phrases import listing

    rows = [["Channel", "Unit", "Min", "Mean", "Max", "Blank", "Read from"]]
    for name, found in summary["channels"].items():
        figures = [f"{found[key]:,.1f}" for key in ("min", "mean", "max")]
        converted = "" if found["source_unit"] == found["unit"] else f", in {found['source_unit']}"
        rows.append([name, found["unit"], *figures, f"{found['missing']:,}", found["column"] + converted])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>><", widths, strict=True))
        yield "  ".join(cells).rstrip()
    yield ""
    if absent := [name for name in UNITS if name not in (*summary["channels"], *BATTERY)]:
        yield f"Not found: {', '.join(absent)}. If the log has them, give --map CHANNEL=COLUMN:UNIT."
    if summary["parts"]:
        yield f"pv_power is the sum of {len(summary['parts'])} parts: {listing(map(repr, summary['parts']))}."
    if summary["position"]:
        yield "The log states its position: {:g},{:g}.".format(*summary["position"])
    if summary["other_columns"]:
        yield f"Other numeric columns: {listing(map(repr, summary['other_columns']), 60 if absent else 10)}."


def _gaps(summary: dict[str, Any]) -> Iterator[str]:
    gaps = summary["gaps"]
    nights = " Nights are not logged, and not counted." if gaps["daytime_only"] else ""
    found = f"{gaps['count']:,}, with {gaps['missing_rows']:,} rows missing" if gaps["count"] else "none"
    yield f"Gaps: {found}.{nights}"
    for gap in gaps["longest"][:_MOST_SHOWN]:
        yield f"  {_time(gap['start'])} to {_time(gap['end'])}"


def _stuck(summary: dict[str, Any]) -> Iterator[str]:
    stuck = summary["stuck"]
    yield f"Stretches with a stuck sensor: {stuck['count'] or 'none'}."
    for run in stuck["longest"][:_MOST_SHOWN]:
        yield f"  {_time(run['start'])} to {_time(run['end'])}: {run['channel']} stays at {run['value']:g}"


def _clock(summary: dict[str, Any]) -> Iterator[str]:
    clock = summary["clock"]
    if clock is None:
        yield "Clock: not checked, for want of a whole day of irradiance or PV power."
        return
    shifts = len(clock["shifts"]) or "none"
    yield f"Clock: solar noon is near {clock['solar_noon']}. Shifts against the sun: {shifts}."
    if not "10:30" <= clock["solar_noon"] <= "14:30":
        yield "  That is far from midday: the clock is wrong, or is not local time (see --timezone)."
    for shift in clock["shifts"]:
        yield f"  {shift['minutes']:+} min on {shift['date']}"
    if lag := clock["pv_lag_minutes"]:
        side = "behind" if lag > 0 else "ahead of"
        yield f"  PV power runs {abs(lag)} min {side} irradiance: they seem to be on two clocks."


def _balance(summary: dict[str, Any]) -> Iterator[str]:
    balance = summary["balance"]
    supply = "PV plus grid" + " plus battery" * ("battery_power" in summary["channels"])
    if balance and balance["is_calculated"]:
        yield f"Balance: load is merely {supply}. One of them is calculated, so they cannot disagree."
    elif balance:
        yield (
            f"Balance: load differs from {supply} by {balance['rms_w']:,.0f} W RMS "
            f"({100 * balance['share']:.1f} % of load), so it is not merely their sum."
        )
