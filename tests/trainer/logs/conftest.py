import re
import shlex
from dataclasses import replace

import click
import numpy as np
import pandas as pd
import pytest

from pvedge.log_options import log_options
from pvedge.steps import log_notes
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs import ReadOptions, read_log

_WORD = r"""(?:'[^']*'|"'"|[^\s'"])+"""  # as shlex quotes it
_NAMES = "map|where|sum-by|sheet|decimal|date-order|duplicates|timezone"
_FLAG = re.compile(rf"(?<=[\s(])(--(?:{_NAMES})) ({_WORD})")
_PLACEHOLDER = re.compile(r"COLUMN|TOTAL|ZONE|weather.csv|^(has|would|and)$")
_PASTED = set()  # Messages that differ only in their numbers are tried once.


def offered_flags(message):
    """The flags that a message offers, as a shell would hand them on."""
    texts = ((flag, re.sub(r"[.,]$", "", text)) for flag, text in _FLAG.findall(message))
    return [(flag, *shlex.split(text)) for flag, text in texts if not _PLACEHOLDER.search(text)]


@click.command()
@log_options
def _parsed(log_source):
    return log_source.flags


def _with_flag(options, flag):
    flags = _parsed.main(["log", *flag], standalone_mode=False)
    given = {name: value for name, value in flags.items() if value}
    return replace(options, **given | {"mapping": options.mapping | given.get("mapping", {})})


def _messages(paths, options):
    try:
        return log_notes(read_log(paths, options))
    except PvedgeError as error:
        return [str(error)]


def _paste_each_flag(paths, options, messages):
    """A flag works if it settles what was asked, and no message blames it."""
    for message in (message for message in messages if not message.startswith("--")):
        for flag in offered_flags(message):
            if (case := re.sub(r"[\d,.]+", "0", f"{flag}{message}")) in _PASTED:
                continue
            _PASTED.add(case)
            later = _messages(paths, _with_flag(options, flag))
            assert message not in later, flag
            assert not [each for each in later if each.startswith("--") or "has no effect" in each], flag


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
    """Writes each content (text, bytes or a frame) to a file, and reads the files as one log.

    Each flag that a note or an error offers is then pasted, so every test also tests its messages' flags.
    """

    def run(*contents, **options):
        paths = []
        for letter, content in zip("abcdef", contents, strict=False):
            text = content.to_csv() if isinstance(content, pd.DataFrame) else content
            paths.append(tmp_path / f"{letter}.csv")
            paths[-1].write_bytes(text.encode() if isinstance(text, str) else text)
        try:
            log = read_log(paths, ReadOptions(**options))
        except PvedgeError as error:
            _paste_each_flag(paths, ReadOptions(**options), [str(error)])
            raise
        _paste_each_flag(paths, ReadOptions(**options), log.notes)
        return log

    return run


@pytest.fixture
def offers():
    return offered_flags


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
