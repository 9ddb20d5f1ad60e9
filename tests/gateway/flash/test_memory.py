from types import SimpleNamespace

import pytest
from gateway_rig import make_site, model_module

from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.flash.memory import BoardFacts, check_memory, check_room_for_source
from pvedge_trainer.errors import PvedgeError

PLAIN, WITH_PSRAM = BoardFacts((1, 27), 160_000), BoardFacts((1, 27), 4_000_000)


def config_with(inverters=1, wifi=True):
    device = {"function": 3, "points": {"power": {"address": 0, "type": "s32"}}}
    changes = {f"devices__inverter{at}": {"unit": 100 + at, **device} for at in range(inverters)}
    changes["channels__pv_power"] = " + ".join(f"inverter{at}.power" for at in range(inverters))
    if wifi:
        changes |= {"wifi__ssid": "roof", "outputs__mqtt__host": "127.0.0.1"}
    return device_config(make_site(**changes), model_module(), "esp32", "python")


def test_what_would_starve_the_network_is_refused_with_what_to_leave_out():
    check_memory(config_with(1), model_module(), PLAIN)
    with pytest.raises(
        PvedgeError, match=r"need about 1\d\d kB.*Save \d+ kB.*outputs.mqtt \(\d+ kB\).*PSRAM"
    ):
        check_memory(config_with(60), model_module(), PLAIN)
    check_memory(config_with(60), model_module(), WITH_PSRAM)
    check_memory(config_with(60, wifi=False), model_module(), PLAIN)


@pytest.mark.parametrize(("inverters", "has_alerts"), [(6, False), (3, True), (6, True), (8, True)])
def test_the_sites_that_starved_a_real_image_are_refused(inverters, has_alerts):
    """Each had a meter, a weather station, a model, a time zone, MQTT and the CSV log, on Modbus TCP."""
    parts = [f"inverter{at}" for at in range(inverters)]
    device = {"function": 3, "points": {"power": {"address": 0, "type": "s32"}}}
    site = make_site(
        **{f"devices__{part}": {"unit": 100 + at, **device} for at, part in enumerate(parts)},
        **({"outputs__alerts__urls": ["ntfy://127.0.0.1/roof"]} if has_alerts else {}),
        devices__inverter=None,
        channels__pv_power=" + ".join(f"{part}.power" for part in parts),
        channels__load_power="meter.power + " + " + ".join(f"{part}.power" for part in parts),
        buses__main={"host": "127.0.0.1"},
        plant__timezone="Europe/Berlin",
        wifi={"ssid": "roof", "time_server": "127.0.0.1"},
        outputs__mqtt__host="127.0.0.1",
    )
    model = SimpleNamespace(**{**vars(model_module()), "STAGES": (("monitor", {}),)})
    config = device_config(site, model, "esp32", "python")
    with pytest.raises(PvedgeError, match=r"Save \d+ kB by leaving out .*a board with PSRAM"):
        check_memory(config, model, PLAIN)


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
