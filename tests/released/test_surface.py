"""What programs were written against: commands, flags, API names and JSON keys. None of it may go.

`python tests/released/test_surface.py FILE` records the present surface, for a release's folder.
"""

import contextlib
import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile
from itertools import takewhile
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from pvedge import api
from pvedge.cli import main
from pvedge_hil.demo.simulated_plant import simulate_plant

HERE = Path(__file__).parent
MODEL, LOG = str(HERE / "v1/model.json"), str(HERE / "v1/log")
OFFERED = {
    "pvedge_runtime.scorer": ["Scorer"],
    "pvedge_runtime.record": ["Field", "Record"],
    "pvedge_runtime.gateway": ["Gateway"],
    "pvedge_runtime.text": ["decimal_text", "local_time_text", "record_json"],
    "pvedge_gateway.bundle": ["write_bundle", "precompile"],
}
JSON_RUNS = (
    ["check", "plant.csv"],
    ["train", "plant.csv", "-o", "trained.json"],
    ["evaluate", "plant.csv", "--baselines", "least_squares", "--jobs", "1"],
    ["inspect", MODEL],
    ["export", MODEL, "-o", "model.fis"],
    ["compile", MODEL, "-o", "build"],
    ["predict", MODEL, LOG, "-o", "estimates.csv"],
    ["monitor", MODEL, LOG],
    ["replay", MODEL, LOG, "--device", "pi", "--scorer", "python"],
    ["init", "-o", "template.toml"],
    ["probe", "--site", "site.toml"],
    ["run", MODEL, "--site", "site.toml", "--scorer", "python"],
    ["flash", MODEL, "--site", "site.toml", "--dir", "gateway", "--scorer", "python"],
    ["status", "--dir", "gateway"],
)


def command_line():
    context = click.Context(main)
    for name in main.list_commands(context):
        yield name
        for parameter in main.get_command(context, name).params:
            if isinstance(parameter, click.Option):
                for flag in parameter.opts + parameter.secondary_opts:
                    yield f"{name} {flag}"
                    yield from (
                        f"{name} {flag} {choice}" for choice in getattr(parameter.type, "choices", ())
                    )


def python_names():
    for module, names in {"pvedge.api": api.__all__, **OFFERED}.items():
        for name in names:
            value = getattr(__import__(module, fromlist=[name]), name)
            yield f"{module}.{name}"
            with contextlib.suppress(ValueError):  # an exception has no signature
                parameters = list(inspect.signature(value).parameters)
                is_by_name = dataclasses.is_dataclass(value) or hasattr(value, "model_fields")
                for place, parameter in enumerate(parameters):
                    yield f"{module}.{name}({parameter}{'' if is_by_name else f' at {place}'})"


def key_paths(value, path):
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from key_paths(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from key_paths(each, f"{path}[]")


def json_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        simulate_plant(days=30).iloc[::6].to_csv("plant.csv")
        serve = [
            "simulate",
            "plant.csv",
            "-o",
            "site.toml",
            "--tcp",
            "0",
            "--seconds-per-row",
            "600",
            "--json",
        ]
        with subprocess.Popen([sys.executable, "-m", "pvedge", *serve], stdout=subprocess.PIPE) as logger:
            try:
                announcement = b"".join(takewhile(lambda line: line != b"}\n", logger.stdout)) + b"}"
                yield from key_paths(json.loads(announcement), "simulate")
                site = Path("site.toml")
                site.write_text(site.read_text().replace("function =", "timeout_ms = 15000\nfunction ="))
                for arguments in JSON_RUNS:
                    result = CliRunner().invoke(main, [*arguments, "--json"], catch_exceptions=False)
                    assert result.exit_code == 0, result.output
                    yield from key_paths(json.loads(result.stdout), arguments[0])
            finally:
                logger.terminate()


PARTS = {part.__name__: part for part in (command_line, python_names, json_keys)}


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_has_gone(part):
    released = {name for path in HERE.glob("v*/surface.json") for name in json.loads(path.read_text())[part]}
    assert released
    assert sorted(released - set(PARTS[part]())) == []


if __name__ == "__main__":
    surface = {name: sorted(set(part())) for name, part in PARTS.items()}
    Path(sys.argv[1]).write_text(json.dumps(surface, indent=0) + "\n")
