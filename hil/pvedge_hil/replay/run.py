"""Replaying a log through gateways, and comparing all that they publish with the references."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.parts import part_channels
from pvedge_gateway.bundle.scaling import CHANNEL_UNITS
from pvedge_gateway.site import Plant, Site
from pvedge_gateway.site.settings import suggest
from pvedge_hil.emulation.sites import channels_and_parts
from pvedge_hil.replay.devices import DEFAULT_DEVICES, DEVICES, ReplayDevice
from pvedge_hil.replay.replayer import POLLS_PER_ROW, DeviceReplay, Replayer
from pvedge_trainer.channels import PART_PREFIX
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import Log
from pvedge_trainer.model import Model
from pvedge_trainer.phrases import listing

_LISTED = 10  # mismatches and lost rows in a summary


@dataclass(frozen=True)
class Replay:
    devices: dict[str, DeviceReplay]
    skipped: dict[str, str]  # default devices that could not be used, and what to do about it
    tolerance: float  # of the main estimate against the float model, in its target's unit
    iso: Callable[[pd.Timestamp], str] = pd.Timestamp.isoformat  # writes the log's times
    notes: Sequence[str] = ()  # on what was not replayed

    @property
    def passed(self) -> bool:
        return all(device.passed for device in self.devices.values())

    def summary(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "tolerance_w": self.tolerance,
            "devices": {name: _summary(device, self.iso) for name, device in self.devices.items()},
            "skipped": self.skipped,
            "notes": list(self.notes),
        }


def _summary(device: DeviceReplay, iso: Callable[[pd.Timestamp], str]) -> dict[str, Any]:
    comparison = device.comparison
    return {
        "description": device.description,
        "rows": comparison.rows,
        "scored": comparison.scored,
        "unserved": len(comparison.unserved),
        "lost": len(comparison.lost_rows),
        "mismatches": len(comparison.mismatches),
        "max_error_w": comparison.max_error,
        "forecasts": comparison.forecasts,
        "max_forecast_error": comparison.max_forecast_error,
        "events": [event.facts(iso) for event in device.events],
        "first_unserved": [each._asdict() for each in comparison.unserved[:_LISTED]],
        "first_lost_rows": comparison.lost_rows[:_LISTED],
        "first_mismatches": [mismatch._asdict() for mismatch in comparison.mismatches[:_LISTED]],
    }


def replay(
    model: Model,
    log: Log,
    devices: Sequence[str] = (),
    *,
    scorer: str | None = None,
    site: Site | None = None,
    plant: Plant | None = None,
    polls_per_row: int = POLLS_PER_ROW,
    progress: Callable[[str, int], None] | None = None,
) -> Replay:
    """Replays on the named devices, or else on each default device that this machine can run.

    `scorer` is for `pi`. `site` lays the log out in that site's registers. `progress` is given the device's
    name and the row that it has reached.
    """
    compiled = compile_model(model)
    chosen, skipped = _choose(devices, scorer or ("onnx" if compiled.onnx_only else "c"), compiled)
    frame, results = channels_and_parts(log), {}
    with tempfile.TemporaryDirectory(prefix="pvedge-replay-") as directory:
        replayer = Replayer(compiled, frame, Path(directory), site, plant, polls_per_row)
        for name, device in chosen.items():
            on_row = partial(progress, name) if progress else None
            results[name] = replayer.run(device, replayer.build(name, device), on_row=on_row)
    return Replay(results, skipped, main_tolerance(compiled), log.iso, notes_on(frame, replayer.site))


def main_tolerance(compiled: Compiled) -> float:
    return compiled.estimators[compiled.model.main_name].tolerance if compiled.estimators else 0.0


def notes_on(frame: pd.DataFrame, site: Site) -> list[str]:
    ours = [name for name in frame if name in CHANNEL_UNITS or name.startswith(PART_PREFIX)]
    reasons = {
        "has no such channel": [name for name in ours if name not in {*site.channels, *part_channels(site)}],
        "works it out from others": [
            name for name in ours if name in site.channels and site.is_derived(name)
        ],
    }
    return [
        f"Not taken from the log, because the site {reason}: {listing(names)}."
        for reason, names in reasons.items()
        if names
    ]


def _choose(
    names: Sequence[str], scorer: str, compiled: Compiled
) -> tuple[dict[str, ReplayDevice], dict[str, str]]:
    chosen, skipped = {}, {}
    for name in names or DEFAULT_DEVICES:
        if name not in DEVICES:
            raise PvedgeError(f"There is no device {name}. {suggest(name, DEVICES)}")
        device = replace(DEVICES[name], scorer=scorer) if name == "pi" else DEVICES[name]
        if remedy := _refusal(compiled, device) or device.lacks():
            skipped[name] = remedy
        else:
            chosen[name] = device
    if skipped and (names or not chosen):
        raise PvedgeError(" ".join(f"Cannot replay on {name}. {remedy}" for name, remedy in skipped.items()))
    return chosen, skipped


def _refusal(compiled: Compiled, device: ReplayDevice) -> str | None:
    try:
        compiled.check_scorer(device.scorer)
    except PvedgeError as error:
        return str(error)
    return None
