"""With --state, the result is always that of a whole run."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

RELEASED = Path(__file__).parents[2] / "released/v3/fleet"
FLAGS = [()] * 6 + [("--timezone=Asia/Dubai",), ("--map=pv_power=pv_power:kW",)]


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def night(pvedge, folder, state):
    """Runs with the state, checks it against a whole run, and returns the days that were judged."""

    def run(*flags):
        result = pvedge("fleet", folder, "--json", "--jobs=1", "--state", state, *flags)
        assert result.stdout == pvedge("fleet", folder, "--json", "--jobs=1", *flags).stdout
        run.stderr = result.stderr
        run.days_compared = int(re.search(r"compared on (\d+) day", result.stderr)[1])
        return int(re.search(r"judged (\d+) plant-day", result.stderr)[1])

    return run


@pytest.fixture
def logs(summer):
    """A plant with an outage, one that is curtailed on some days, and one whose log states its zone."""
    out, available, zoned = (summer[f"home-0{number}"][:"2024-07-10"].copy() for number in (1, 2, 3))
    out["2024-06-28 11:00":"2024-07-03"] = 0
    load = available.max() * np.where(available.index.day_of_week == 6, 0.2, 1.5) + available.index.hour
    power = np.minimum(available, load)
    curtailed = pd.DataFrame({"pv_power": power, "grid_power": load - power}).round()
    return {"out": out, "curtailed": curtailed, "zoned": zoned.tz_localize("+02:00")}


@pytest.mark.long
def test_logs_that_grow_at_their_own_pace(logs, write, night):
    random = np.random.default_rng(0)
    rows = dict.fromkeys(logs, 24 * 22)
    write({name: logs[name][: rows[name]] for name in logs})
    assert night() == 3 * 22
    for _ in range(5):
        before, rows = rows, {name: rows[name] + random.integers(80) for name in logs}
        write({name: logs[name][: rows[name]] for name in logs})
        assert night() == sum(1 + (rows[name] - 1) // 24 - (before[name] - 1) // 24 for name in logs)


def changed(log, whole, random):
    """Yields `log` after each thing that may happen to it overnight. `whole` also has its later rows."""
    row = random.integers(len(log) // 2, len(log))
    yield whole[: len(log) + random.integers(1, 80)]
    yield log[:row]
    yield log[log.index < log.index[-1].normalize()]
    yield log[random.integers(1, 100) :]
    yield log.drop(log.index[row : row + random.integers(1, 60)])
    yield pd.concat([log[:row], (log[row:] * random.choice([0, 0.5, 0.8])).round()])
    yield pd.concat([log[:-1], log[-1:] + 65535])
    yield pd.concat([log, log[-1:].shift(freq="47min")])
    yield log.assign(irradiance=(whole["pv_power"] / 10).where(whole.index > log.index[row]))
    yield whole.assign(pv_power=whole["pv_power"].shift(24))[: len(log)]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_no_change_of_logs_list_or_flags_makes_the_result_differ(logs, summer, write, night, folder, seed):
    random = np.random.default_rng(seed)
    late = (summer["home-04"] * np.where(summer["home-04"].index < "2024-06-25", 1, 0.6)).shift(freq="20min")
    whole = {name: pd.DataFrame(log) for name, log in (logs | {"late": late}).items()}
    now = {name: log[: 24 * 30] for name, log in whole.items()}
    write({"portal": (summer["home-05"][:"2024-07-01"].resample("D").sum() / 1000).rename("Yield (kWh)")})
    for _ in range(10):
        for name, log in now.items():
            versions = [log] * 5 + list(changed(log, whole[name], random))
            now[name] = versions[random.integers(len(versions))]
        write(now)
        if random.random() < 0.3:
            listed = f"{random.choice(list(now))},{random.choice([55, 25])},10,{random.choice(['', 'UTC'])}"
            (folder / "plants.csv").write_text(f"plant,latitude,longitude,timezone\n{listed}\n")
        if random.random() < 0.2:
            (folder / f"{random.choice(list(now))}.csv").unlink()
        night(*FLAGS[random.integers(len(FLAGS))])


@pytest.mark.long
def test_a_changed_past_or_position_is_judged_anew(logs, write, night, folder):
    write(logs)
    days = night() // 3
    logs["out"]["2024-06-20 12:00"] = 0
    write(logs)
    assert night() == days + 2
    assert night.days_compared == len(pd.date_range("2024-06-20", "2024-07-10"))
    (folder / "plants.csv").write_text("plant,latitude,longitude\nzoned,55,10\n")
    assert (night(), night.days_compared) == (days + 2, days)
    assert (night(), night.days_compared) == (3, 0)


def test_a_damaged_state_is_replaced_and_a_newer_one_refused(logs, write, night, state, folder, pvedge):
    write(logs)
    days = night() // 3
    torn, altered, _ = sorted(state.glob("*.json"))
    torn.write_bytes(torn.read_bytes()[:100])
    altered.write_text(altered.read_text().replace('"2024-06-05": ', '"2024-06-05": 1'))
    estimates = bytearray((state / "estimates.npz").read_bytes())
    estimates[len(estimates) // 2] ^= 1
    (state / "estimates.npz").write_bytes(estimates)
    assert (night(), night.days_compared) == (2 * days + 1, days)
    assert "compared anew" in night.stderr
    assert night.stderr.count("judged anew") == 2
    np.savez(state / "estimates.npz", version=2)
    assert "npz is of version 2" in pvedge("fleet", folder, "--jobs=1", "--state", state, status=1).stderr
    torn.write_text(json.dumps({"version": 2}))
    assert "json is of version 2" in pvedge("fleet", folder, "--state", state, status=1).stderr


def test_the_released_state_still_opens(folder, state, night):
    shutil.copytree(RELEASED / "plants", folder, dirs_exist_ok=True)
    shutil.copytree(RELEASED / "state", state)
    night()
    assert "Warning" not in night.stderr
    assert sorted(os.listdir(state)) == sorted(os.listdir(RELEASED / "state"))


@pytest.mark.long
def test_a_killed_run_keeps_what_it_had_finished(logs, write, night, state, folder, until):
    write({f"{name}-{copy}": log for name, log in logs.items() for copy in range(8)})
    command = [sys.executable, "-m", "pvedge", "fleet", folder, "--jobs=1", "--state", state]
    with subprocess.Popen(command) as process:
        until(lambda: len(list(state.glob("*.json"))) >= 2)
        process.kill()
    finished, days = len(list(state.glob("*.json"))), len(logs["out"]) // 24
    assert night() == finished + (24 - finished) * days
