import json

import pytest

from pvedge_hil.demo.simulated_fleet import simulate_fleet


@pytest.fixture(scope="session")
def summer():
    """Hourly power of six healthy neighbours, from 2024-06-02 to 2024-07-31."""
    roofs = simulate_fleet(6, 60, last_day="2024-07-31")
    return {roof.name: roof.power.resample("h").mean().round() for roof in roofs}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plants").mkdir()
    return tmp_path / "plants"


@pytest.fixture
def write(folder):
    def write(logs):
        for name, log in logs.items():
            log.to_csv(folder / f"{name}.csv")

    return write


@pytest.fixture
def judge(pvedge, folder):
    """Each plant's JSON, by name and in pvedge's order."""

    def judge(*flags):
        answer = json.loads(pvedge("fleet", folder, "--json", "--jobs=1", *flags).stdout)
        return {each["plant"]: each for each in answer["plants"]}

    return judge
