"""Machine code on the emulated board, whose CPU is the host's, and each way back to bytecode."""

import subprocess
from contextlib import closing

import pytest
from emulated_board.board import Board
from models import random_model

from pvedge_codegen.emit.files import write_compiled
from pvedge_codegen.firmware_files import firmware_folder
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import micropython
from pvedge_gateway.flash import console as console_module
from pvedge_gateway.flash import machine_code
from pvedge_gateway.flash.console import Console
from pvedge_gateway.flash.release import Release
from pvedge_runtime import fixed
from pvedge_trainer.errors import PvedgeError

pytestmark = pytest.mark.skipif(bool(micropython.lacks()), reason="needs the esp32 extra")

VERSION_6_3 = 6 | 3 << 8
SOURCE = (firmware_folder("viper") / "pvedge_viper.py").read_text()
WRONG = SOURCE.replace("(mean + (1 << shift >> 1))", "(mean + (9 << shift))")
AT_BOOT = """
import sys
sys.path.append(sys.argv[1])
from pvedge_model import ESTIMATORS
from pvedge_runtime.platforms.esp32_scorer import open_scorer

estimator = ESTIMATORS["delivered"]
scorer = open_scorer(estimator, print)
assert all(scorer.score(counts) == estimate for counts, estimate, _ in estimator["vectors"])
loaded = [name for name in ("fixed", "scorer") if "pvedge_runtime." + name in sys.modules]
print(type(scorer).__name__, loaded)
"""


@pytest.fixture
def console(tmp_path):
    with Board(tmp_path) as board, closing(Console(str(board.port))) as console:
        console.take_over()
        yield console


def offer(console, model):
    notes = []
    release = machine_code.with_machine_code(Release({}, {}, {}), compile_model(model), console, notes.append)
    assert console.run("import os\nprint(os.listdir('/'))").strip() == "[]"
    return list(release.files), *notes


def test_it_is_sent_after_a_trial_unless_the_model_is_unsuited(console):
    assert offer(console, random_model(0)) == (
        ["pvedge_viper.mpy"],
        "Scoring in x64 machine code, which passed a trial on the board.",
    )
    for model, reason in (
        (random_model(0, shapes=("bell",)), "Bells"),
        (random_model(0, 5, 21), "many rules"),
    ):
        files, note = offer(console, model)
        assert not files
        assert reason in note


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (WRONG, "a wrong result"),
        ("raise MemoryError", "reported MemoryError"),
        ("import machine\nmachine.reset()", "stopped answering"),
    ],
    ids=["wrong", "raises", "restarts"],
)
def test_code_that_fails_its_trial_is_not_sent(console, tmp_path, monkeypatch, source, reason):
    (tmp_path / "pvedge_viper.py").write_text(f"{source}\n@micropython.viper\ndef native(): pass\n")
    monkeypatch.setattr(micropython, "firmware_folder", lambda _: tmp_path)
    if reason == "stopped answering":
        monkeypatch.setattr(console_module, "_COMMAND_S", 2)
        monkeypatch.setattr(console_module, "_SILENCE_S", 2)
    files, note = offer(console, random_model(0))
    assert not files
    assert reason in note


@pytest.mark.parametrize("number", [10, 11], ids=["xtensawin", "rv32imc"])
def test_it_compiles_for_the_esp32_family(number):
    assert 2000 < len(micropython.viper_scorer(VERSION_6_3 | number << 10)) < 7000


@pytest.mark.parametrize(
    ("mpy", "reason"), [(VERSION_6_3, "loads no machine code"), (6 | 1 << 8 | 10 << 10, "belongs to")]
)
def test_another_build_of_micropython_gets_none(mpy, reason):
    with pytest.raises(PvedgeError, match=reason):
        micropython.viper_scorer(mpy)


@pytest.mark.parametrize(
    ("shape", "sent", "lines"),
    [
        ("gaussian", SOURCE, ["ViperScorer []"]),
        ("gaussian", None, ["PlainScorer ['fixed']"]),
        ("gaussian", WRONG, ["a wrong result", "PlainScorer ['fixed']"]),
        ("gaussian", 10, ["incompatible .mpy arch", "PlainScorer ['fixed']"]),
        ("bell", None, ["Scorer ['fixed', 'scorer']"]),
    ],
    ids=["works", "absent", "wrong", "foreign", "bell"],
)
def test_at_each_start_the_board_loads_the_least_that_works(tmp_path, shape, sent, lines):
    write_compiled(compile_model(random_model(0, shapes=(shape,))), tmp_path)
    if isinstance(sent, str):
        (tmp_path / "pvedge_viper.py").write_text(sent)
    elif sent:
        (tmp_path / "pvedge_viper.mpy").write_bytes(micropython.viper_scorer(VERSION_6_3 | sent << 10))
    command = [*micropython.command(), "-c", AT_BOOT, fixed.__file__.rsplit("/", 2)[0]]
    output = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert output[-1] == lines[-1]
    assert all(wanted in line for wanted, line in zip(lines, output, strict=True))
