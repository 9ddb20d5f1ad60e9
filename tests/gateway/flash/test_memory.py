import tomllib

import pytest
from gateway_rig import make_site, model_module
from soaked_sites import MODEL, site_text

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import model_names
from pvedge_gateway.flash.memory import BoardFacts, check_memory, check_room_for_source
from pvedge_gateway.site import site_from
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model.file import load_model

PLAIN, WITH_PSRAM = BoardFacts((1, 27), 160_000), BoardFacts((1, 27), 4_000_000)


def config_with(inverters=1, wifi=True):
    device = {"function": 3, "points": {"power": {"address": 0, "type": "s32"}}}
    changes = {f"devices__inverter{at}": {"unit": 100 + at, **device} for at in range(inverters)}
    changes["channels__pv_power"] = " + ".join(f"inverter{at}.power" for at in range(inverters))
    if wifi:
        changes |= {"wifi__ssid": "roof", "outputs__mqtt__host": "127.0.0.1"}
    return device_config(make_site(**changes), model_module(), "esp32", "python")


def soaked_config(inverters, has_alerts):
    model = model_names(compile_model(load_model(MODEL)))
    site = site_from(tomllib.loads(site_text(inverters, has_alerts)))
    return device_config(site, model, "esp32", "python"), model


def test_what_would_starve_the_network_is_refused_with_what_to_leave_out():
    check_memory(config_with(1), model_module(), PLAIN)
    with pytest.raises(
        PvedgeError, match=r"need about 1\d\d kB.*Save \d+ kB.*outputs.mqtt \(\d+ kB\).*PSRAM"
    ):
        check_memory(config_with(60), model_module(), PLAIN)
    check_memory(config_with(60), model_module(), WITH_PSRAM)
    check_memory(config_with(60, wifi=False), model_module(), PLAIN)


@pytest.mark.parametrize(("inverters", "has_alerts"), [(3, True), (4, True), (6, False)])
def test_the_sites_that_passed_on_a_real_image_are_accepted(inverters, has_alerts):
    check_memory(*soaked_config(inverters, has_alerts), PLAIN)


@pytest.mark.parametrize(("inverters", "has_alerts"), [(5, True), (6, True), (8, True), (7, False)])
def test_larger_ones_are_refused(inverters, has_alerts):
    with pytest.raises(PvedgeError, match=r"Save \d+ kB by leaving out .*a board with PSRAM"):
        check_memory(*soaked_config(inverters, has_alerts), PLAIN)


def test_source_is_refused_where_it_would_starve_the_network():
    with pytest.raises(PvedgeError, match=r"^It is absent, and as source.*Install the mpy-cross"):
        check_room_for_source(config_with(), PLAIN, "It is absent")
    check_room_for_source(config_with(), WITH_PSRAM, "It is absent")
    check_room_for_source(config_with(wifi=False), PLAIN, "It is absent")


def test_tls_needs_psram_and_micropython_1_22():
    config = config_with()
    config["outputs"]["mqtt"]["tls"] = True
    check_memory(config, model_module(), WITH_PSRAM._replace(micropython=(1, 22)))
    with pytest.raises(PvedgeError, match="Use a board with PSRAM"):
        check_memory(config, model_module(), PLAIN)
    with pytest.raises(PvedgeError, match=r"needs MicroPython 1\.22 or later.*has 1\.21"):
        check_memory(config, model_module(), WITH_PSRAM._replace(micropython=(1, 21)))
