"""Whoever installed a wheel has no docs folder, no Makefile and no extras, and pvedge is not on PyPI."""

import ast
import re
import tomllib
from pathlib import Path

import click
import pytest

from pvedge import api
from pvedge.cli import main

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SHIPPED = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
NEEDS_A_CLONE = re.compile(
    r"(?<![\w/.-])(docs|tests|benchmarks|firmware)/|\b[\w-]+\.md\b|\bmake (demo|test|bench)\b"
    r"|install\s+\W?(pvedge|-e\b|\.)|pvedge\[|\.\[\w+\]"
)
OUTSIDE_TOOLS = {"esptool"}  # which the user runs, and pvedge does not


def literals(source):
    """All strings but docstrings: messages, and the text of generated files."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
    return "\n".join(value for value in constants if isinstance(value, str))


@pytest.fixture(scope="module")
def texts():
    """All that a user may be shown, by where it is from. The runtime is copied to devices whole."""
    found = {name: getattr(api, name).__doc__ for name in api.__all__}
    context = click.Context(main)
    for name in main.list_commands(context):
        found[f"{name} --help"] = main.get_command(context, name).get_help(context)
    for path in (path for folder in SHIPPED for path in (ROOT / folder).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            text, name = path.read_text(encoding="utf-8"), path.relative_to(ROOT)
            found[str(name)] = (
                literals(text) if path.suffix == ".py" and name.parts[0] != "firmware" else text
            )
    return found


@pytest.mark.parametrize(
    "advice",
    ['pip install ".[esp32]"', "pip install 'pvedge[parquet]'", "pip install pvedge", "see docs/logs.md"],
)
def test_the_pattern_knows_bad_advice(advice):
    assert NEEDS_A_CLONE.search(literals(f"raise Error(f'''{{name}}: {advice}.''')"))


def test_nothing_shown_needs_a_clone(texts):
    assert {name: match[0] for name, text in texts.items() if (match := NEEDS_A_CLONE.search(text))} == {}


def test_the_packages_that_we_advise_are_those_of_the_extras(texts):
    extras = PROJECT["project"]["optional-dependencies"]
    declared = {requirement.partition(">=")[0] for extra in extras.values() for requirement in extra}
    lines = re.findall(r"pip install (.+?)(?:\.?$|\. |`)", "\n".join(texts.values()), re.MULTILINE)
    advised = {word.strip('"') for line in lines for word in line.split()}
    assert {"pyarrow", "mpy-cross"} <= advised <= declared | OUTSIDE_TOOLS


def test_every_package_is_marked_as_typed():
    packages = [folder for folder in SHIPPED if (ROOT / folder / "__init__.py").exists()]
    assert [folder for folder in SHIPPED if (ROOT / folder / "py.typed").exists()] == packages
