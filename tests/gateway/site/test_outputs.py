import re
import stat
import subprocess
import sys
import tomllib

import pytest
from gateway_rig import make_site, model_module, plant_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import write_bundle
from pvedge_gateway.site import TEMPLATE
from pvedge_trainer.errors import PvedgeError

HOOK = "json://localhost/hunter2"
BROKER = {"host": "localhost"}


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"mqt": BROKER}, "outputs.mqt: unknown key. Did you mean mqtt?"),
        ({"mqtt": {}}, "outputs.mqtt.host: missing"),
        ({"mqtt": {"host": "mqtt://pv:hunter2@localhost"}}, "outputs.mqtt.host: should be only a name"),
        ({"mqtt": {**BROKER, "password": "hunter2"}}, "outputs.mqtt: a password needs a username"),
        ({"mqtt": {**BROKER, "pasword": "hunter2"}}, "Did you mean password?"),
        ({"mqtt": {**BROKER, "topic": "solar/#"}}, "outputs.mqtt.topic: should look like"),
        ({"mqtt": {**BROKER, "discovery_prefix": "home/"}}, "discovery_prefix: should look like"),
        ({"mqtt": {**BROKER, "id": "roof 1"}}, "outputs.mqtt.id: should be"),
        ({"mqtt": {**BROKER, "tls": True, "ca_certificate": "ca.pem"}}, "the text of a PEM file"),
        ({"csv_log": {"max_kb": 1}}, "outputs.csv_log.max_kb: should be greater than or equal to 32"),
        ({"web": {"host": "localhost"}}, "outputs.web.host: should be an IPv4 address"),
        ({"web": {"port": 5020}, "modbus_server": {}}, "both have port 5020"),
        ({"modbus_server": {"extra_fields": ["x"] * 21}}, "outputs.modbus_server.extra_fields"),
        ({"alerts": {}}, "outputs.alerts: needs somewhere to send to"),
        ({"alerts": {"urls": ["ntfi://hunter2@localhost/a"]}}, "outputs.alerts.urls.0: should be one URL"),
        ({"alerts": {"urls": "http://localhost/hunter2"}}, "write json:// in place of http://"),
        ({"alerts": {"urls": ["tgram://hunter2"]}}, "should be one URL"),
        ({"alerts": {"urls": [HOOK, HOOK]}}, "the same URL twice"),
        ({"alerts": {"urls": HOOK, "mute": ["outge"]}}, "Did you mean outage?"),
        ({"alerts": {"urls": HOOK, "summary_at": "8 pm"}}, "summary_at: should be a time of day"),
        ({"alerts": {"heartbeat": "localhost/hunter2"}}, "heartbeat: should look like http://"),
    ],
)
def test_a_mistake_names_its_key_and_no_password(outputs, message, caplog):
    with pytest.raises(PvedgeError, match=re.escape(message)) as refusal:
        make_site(outputs=outputs)
    assert "hunter2" not in str(refusal.value) + caplog.text


@pytest.mark.parametrize(
    ("outputs", "wifi", "message"),
    [
        ({"web": {}}, True, "outputs.web needs Linux"),
        ({"modbus_server": {}}, False, "outputs.modbus_server needs a [wifi] table"),
        ({"mqtt": {**BROKER, "tls": True}}, True, "needs outputs.mqtt.ca_certificate"),
        ({"alerts": {"urls": HOOK}}, False, "outputs.alerts needs a [wifi] table"),
        ({"alerts": {"urls": [HOOK, "ntfys://localhost/roof"]}}, True, "cannot send to address 2"),
        ({"alerts": {"urls": "ntfy://roof"}}, True, "cannot send to address 1"),
        ({"alerts": {"heartbeat": "https://localhost/a"}}, True, "an ESP32 has only plain HTTP"),
    ],
)
def test_what_an_esp32_cannot_do_is_refused(outputs, wifi, message):
    site = make_site(outputs=outputs, **({"wifi": {"ssid": "plant"}} if wifi else {}))
    with pytest.raises(PvedgeError, match=re.escape(message)):
        device_config(site, model_module(), "esp32", "python")


def test_the_commented_tables_are_valid_and_keep_to_loopback_and_the_owner(tmp_path):
    text = "".join(TEMPLATE.read_text(encoding="utf-8").partition("[outputs.json_lines]")[1:])
    site = make_site(**tomllib.loads(re.sub(r"(?m)^# (?=\[|\w+ = )", "", text)))
    assert "PASSWORD" not in repr(site)
    outputs = write_bundle(tmp_path, compile_model(plant_model()), site, "linux").config["outputs"]
    assert outputs["web"]["host"] == outputs["modbus_server"]["host"] == "127.0.0.1"
    assert outputs["mqtt"]["port"] == 8883
    [holder] = [path for path in tmp_path.rglob("*.*") if b'"PASSWORD"' in path.read_bytes()]
    assert (holder.name, stat.S_IMODE(holder.stat().st_mode)) == ("config.json", 0o600)


def test_by_default_nothing_uses_the_network():
    assert set(make_site(outputs=None).outputs.model_dump(exclude_none=True)) == {"json_lines", "csv_log"}


def test_a_linux_bundle_has_the_services_in_use_and_loads_them_with_nothing_installed(tmp_path):
    urls = [f"tgram://123456789:{'a' * 35}/1234", "mailtos://pv:hunter2@localhost?to=a@localhost", HOOK]
    site = make_site(outputs={"alerts": {"urls": urls}})
    assert "hunter2" not in repr(site)
    write_bundle(tmp_path, compile_model(plant_model()), site, "linux")
    assert not list(tmp_path.rglob("*.so")) + list(tmp_path.rglob("ntfy.py"))
    program = (
        f"import apprise; print([apprise.Apprise().add(url) for url in {urls!r}])"  # which sends nothing
    )
    assert (
        subprocess.check_output([sys.executable, "-SB", "-c", program], cwd=tmp_path)
        == b"[True, True, True]\n"
    )
