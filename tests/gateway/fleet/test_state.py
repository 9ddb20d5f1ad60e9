"""With --state, the result is always that of a whole run."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

RELEASED = Path(__file__).parents[2] / "released/v3/fleet"


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def night(pvedge, folder, state):
    """Runs with the state, checks it against a whole run, and returns the days that were judged."""

    def run():
        result = pvedge("fleet", folder, "--json", "--jobs=1", "--state", state)
        assert result.stdout == pvedge("fleet", folder, "--json", "--jobs=1").stdout
        run.stderr = result.stderr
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
@pytest.mark.parametrize("seed", range(2))
def test_logs_that_grow_at_their_own_pace(logs, write, night, seed):
    random = np.random.default_rng(seed)
    rows = dict.fromkeys(logs, 24 * 22)
    write({name: logs[name][: rows[name]] for name in logs})
    assert night() == 3 * 22
    for _ in range(5):
        before, rows = rows, {name: rows[name] + random.integers(80) for name in logs}
        write({name: logs[name][: rows[name]] for name in logs})
        assert night() == sum(1 + (rows[name] - 1) // 24 - (before[name] - 1) // 24 for name in logs)


@pytest.mark.long
def test_a_changed_past_or_position_is_judged_anew(logs, write, night, folder):
    write(logs)
    days = night() // 3
    logs["out"]["2024-06-20 12:00"] = 0
    write(logs)
    assert night() == days + 2
    (folder / "plants.csv").write_text("plant,latitude,longitude\nzoned,55,10\n")
    assert night() == days + 2
    assert night() == 3


def test_a_damaged_state_is_replaced_and_a_newer_one_refused(logs, write, night, state, folder, pvedge):
    write(logs)
    days = night() // 3
    torn, altered, _ = sorted(state.iterdir())
    torn.write_bytes(torn.read_bytes()[:100])
    altered.write_text(altered.read_text().replace('"2024-06-05": ', '"2024-06-05": 1'))
    assert night() == 2 * days + 1
    assert night.stderr.count("judged anew") == 2
    torn.write_text(json.dumps({"version": 2}))
    assert "newer pvedge" in pvedge("fleet", folder, "--state", state, status=1).stderr


def test_the_released_state_still_opens(folder, state, night):
    shutil.copytree(RELEASED / "plants", folder, dirs_exist_ok=True)
    shutil.copytree(RELEASED / "state", state)
    night()
    assert "Warning" not in night.stderr
    assert len(list(state.iterdir())) == 1


@pytest.mark.long
def test_a_killed_run_keeps_what_it_had_finished(logs, write, night, state, folder, until):
    write({f"{name}-{copy}": log for name, log in logs.items() for copy in range(8)})
    command = [sys.executable, "-m", "pvedge", "fleet", folder, "--jobs=1", "--state", state]
    with subprocess.Popen(command) as process:
        until(lambda: len(list(state.glob("*.json"))) >= 2)
        process.kill()
    finished, days = len(list(state.glob("*.json"))), len(logs["out"]) // 24
    assert night() == finished + (24 - finished) * days
