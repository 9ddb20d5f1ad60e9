import json
import subprocess
import sys
from types import SimpleNamespace

import pytest
from gateway_rig import plant_frame, plant_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.flash import release
from pvedge_gateway.site import TEMPLATE, load_site
from pvedge_hil.replay.replayer import Replayer
from pvedge_trainer.model.file import model_hash, save_model


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    """Three models, and the site that `pvedge init` writes, on the replayer's port and polled once a row."""
    folder = tmp_path_factory.mktemp("plant")
    models = [plant_model(rated) for rated in (50_000, 60_000, 70_000)]
    paths = [folder / f"model{index}.json" for index in range(len(models))]
    for model, path in zip(models, paths, strict=True):
        save_model(model, path)
    text = TEMPLATE.read_text(encoding="utf-8").replace("poll_s = 10", "poll_s = 300")
    site = folder / "site.toml"
    site.write_text(text.replace("/dev/ttyUSB0", str(folder / "tty")), encoding="utf-8")
    return SimpleNamespace(
        models=paths,
        hashes=[model_hash(model) for model in models],
        site=site,
        replayer_for_a_day=lambda: Replayer(
            compile_model(models[0]), plant_frame(288), folder, load_site(site), polls_per_row=1
        ),
    )


@pytest.fixture(scope="session")
def flash(pvedge, plant):
    """Flashes the plant's model of that index. Gives the JSON result, or on a failure the messages."""

    def run(index, *options, site=plant.site, status=0):
        result = pvedge("flash", plant.models[index], "--site", site, *options, "--json", status=status)
        return result.stderr if status else {**json.loads(result.stdout), "notes": result.stderr}

    return run


@pytest.fixture(scope="session")
def ask(pvedge):
    return lambda *arguments: json.loads(pvedge(*arguments, "--json").stdout)


@pytest.fixture
def sabotage(monkeypatch):
    """Appends code to a file of each bundle, before its hashes are taken."""

    def append(name, code):
        def write_bundle(folder, *arguments, **options):
            bundle = original(folder, *arguments, **options)
            (folder / name).write_text((folder / name).read_text() + "\n" + code + "\n")
            return bundle

        monkeypatch.setattr(release, "write_bundle", write_bundle)

    original = release.write_bundle
    return append


@pytest.fixture(scope="session")
def model_started():
    """Starts a folder's gateway for one poll, without site-packages, and gives its model's hash."""

    def start(folder):
        result = subprocess.run(
            [sys.executable, "-S", folder / "main.py", "1"], capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        header, poll = map(json.loads, result.stdout.splitlines())
        assert poll["kind"] == "poll"
        return header["model"]

    return start


@pytest.fixture
def site_with_secret(plant, tmp_path):
    path = tmp_path / "secret.toml"
    mqtt = '[outputs.mqtt]\nhost = "127.0.0.1"\nusername = "gateway"\npassword = "hunter2-mqtt"\n'
    alerts = '[outputs.alerts]\nurls = ["ntfy://tk_hunter2@127.0.0.1/roof"]\n'
    path.write_text(plant.site.read_text(encoding="utf-8") + mqtt + alerts, encoding="utf-8")
    return path
