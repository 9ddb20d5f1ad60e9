import inspect
import re
from pathlib import Path

import pytest

from pvedge import api
from pvedge_hil.demo.run import LOG_FILE

PAGE = (Path(__file__).parents[2] / "docs/reference/python-api.md").read_text()


def test_the_examples_run(frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame.to_csv(LOG_FILE)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, names)
    assert names["estimates"].index.equals(names["later"].index)
    assert names["curtailed_kwh"] > 0
    assert api.load_model("from-python.json") == names["model"]


def test_the_tables_list_exactly_the_public_names():
    first_cells = re.findall(r"^\| (`.*?) \|", PAGE, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)", " ".join(first_cells))) == sorted(api.__all__)


@pytest.mark.parametrize("name", api.__all__)
def test_each_name_has_a_docstring_of_its_own(name):
    text = inspect.cleandoc(getattr(api, name).__doc__ or "")
    assert text.endswith(".") or "\n" in text
    assert not text.startswith(f"{name}(")  # what a dataclass makes up
