import numpy as np
import pandas as pd
import pytest

from pvedge_trainer.logs import ReadOptions, read_log


@pytest.fixture
def plant():
    """Three made-up days at 30 minutes, in our names and units. Day and month could be swapped."""
    index = pd.date_range("2024-03-04", periods=144, freq="30min", name="timestamp", unit="us")
    hours = index.hour.to_numpy() + index.minute.to_numpy() / 60
    random = np.random.default_rng(1)
    irradiance = np.clip(900 * np.sin((hours - 6) * np.pi / 12), 0, None) * random.uniform(0.7, 1, 144)
    ambient = 20 + irradiance / 100 + random.normal(0, 0.5, 144)
    load = random.uniform(2000, 6000, 144)
    columns = {
        "irradiance": irradiance,
        "module_temp": ambient + irradiance / 32,
        "ambient_temp": ambient,
        "grid_power": load - 8 * irradiance + random.normal(0, 40, 144),
        "load_power": load,
        "pv_power": 8 * irradiance,
    }
    return pd.DataFrame(columns, index).round(1)


@pytest.fixture
def read(tmp_path):
    """Writes each content (text, bytes or a frame) to a file, and reads the files as one log."""

    def run(*contents, **options):
        paths = []
        for letter, content in zip("abcdef", contents, strict=False):
            text = content.to_csv() if isinstance(content, pd.DataFrame) else content
            paths.append(tmp_path / f"{letter}.csv")
            paths[-1].write_bytes(text.encode() if isinstance(text, str) else text)
        return read_log(paths, ReadOptions(**options))

    return run


@pytest.fixture
def same():
    def check(log, frame):
        pd.testing.assert_frame_equal(log.frame, frame, check_freq=False, rtol=1e-9, atol=1e-5)

    return check


@pytest.fixture
def says():
    def check(log, *phrases):
        assert any(all(phrase in note for phrase in phrases) for note in log.notes), log.notes

    return check
