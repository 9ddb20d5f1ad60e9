import re
import shlex
import subprocess

import pytest


def wording(text):
    """Without the figures, which move a little with the versions of the numerical libraries."""
    return " ".join(re.sub(r"[-+]?\d[\d,.]*", "#", text).split())


@pytest.fixture
def run(pvedge, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and checks the output that the guide shows. `...` is a cut."""
    monkeypatch.chdir(tmp_path)

    def run(command, shown):
        program, *arguments = shlex.split(command)
        if program == "pvedge":
            output = pvedge(*arguments).stdout
        else:
            output = subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout
        print(f"$ {command}\n{output}")
        for excerpt in shown.split("...\n"):
            assert wording(excerpt) in wording(output)
        return output

    return run
