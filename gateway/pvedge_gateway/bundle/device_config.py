"""config.json: a site, its profiles and a model's scales, boiled down to what the runtime needs."""

import json
import math
from types import SimpleNamespace

from pydantic import SecretStr

from pvedge_gateway.bundle.bus_config import Config, Platform, bus_configs
from pvedge_gateway.bundle.parts import MOST_ON_ESP32, part_channels
from pvedge_gateway.bundle.scaling import channel_unit, term_scaling
from pvedge_gateway.site import Site
from pvedge_gateway.site.channel_sums import PointTerm
from pvedge_gateway.site.zone_table import zone_table
from pvedge_runtime.gateway import estimate_field
from pvedge_runtime.start import CONFIG_VERSION
from pvedge_trainer.channels import TARGET
from pvedge_trainer.errors import PvedgeError

_DEFAULT_DECIMALS = 2
_MONITOR_KEYS = ("position", "mounting", "sensor", "accept_from")  # of [plant]; they become integers


def device_config(site: Site, model: SimpleNamespace, platform: Platform, scorer: str) -> Config:
    """`model` holds the names of the generated pvedge_model.py."""
    _check_channels(site, model)
    if platform == "esp32":
        site.outputs.check_for_esp32(bool(site.wifi), bool(site.wifi and site.wifi.time_server))
    used = {(term.device, term.point) for channel in site.channels for term in site.terms(channel)}
    outputs = site.outputs.model_dump(exclude_none=True)
    config = {
        "version": CONFIG_VERSION,
        "model": model.MODEL_HASH,
        "scorer": scorer,
        "poll_s": poll_seconds(site, model.INTERVAL_S),
        "watchdog_s": site.gateway.watchdog_s,
        "boot_window_s": site.gateway.boot_window_s,
        "plant": {
            **site.plant.model_dump(exclude_none=True, exclude={"utc_offset", *_MONITOR_KEYS}),
            "utc_offset_s": site.plant.utc_offset_s,
        },
        "monitor": site.plant.monitor_settings(),
        "buses": bus_configs(site, platform, used),
        "channels": [
            channel_config(site, name, channel_decimals(name, channel_unit(site, name), model))
            for name in site.channels
        ],
        "outputs": {name: settings for name, settings in outputs.items() if settings.get("enabled", True)},
    }
    if site.plant.timezone:
        config["zone"] = zone_table(site.plant.timezone)
    if platform == "linux" and site.gateway.trust_clock:
        config["trust_clock"] = True
    if "mqtt" in config["outputs"] and platform == "linux":
        config["outputs"]["mqtt"].setdefault("energy_totals", True)
    _add_parts(config, site, platform)
    if platform == "esp32" and site.wifi:
        config["wifi"] = site.wifi.model_dump(exclude_none=True)
    return config


def _add_parts(config: Config, site: Site, platform: Platform) -> None:
    parts = part_channels(site)
    if platform == "esp32" and len(parts) > MOST_ON_ESP32:
        config["notes"] = [
            f"{TARGET} has {len(parts)} parts, and an ESP32 holds {MOST_ON_ESP32}, so only their sum is "
            "logged and watched. A Raspberry Pi can watch each"
        ]
    elif parts:
        whole = next(each for each in config["channels"] if each["name"] == TARGET)
        for name, group in parts.items():
            terms = [_term_config(site, TARGET, term, whole["decimals"]) for term in group]
            config["channels"].append(
                {"name": name, "unit": whole["unit"], "decimals": whole["decimals"], "terms": terms}
            )


def config_text(config: Config) -> str:
    """Holds the site's passwords in the clear."""
    return json.dumps(config, ensure_ascii=False, default=SecretStr.get_secret_value) + "\n"


def poll_seconds(site: Site, interval_s: int) -> int:
    return min(site.gateway.poll_s, interval_s)


def required_channels(model: SimpleNamespace) -> list[str]:
    """An estimator that a stage feeds may list the channels behind its inputs as "channels"."""
    needs = [each.get("channels", each["inputs"]) for each in model.ESTIMATORS.values()]
    return list(dict.fromkeys(name for names in needs for name in names))


def _check_channels(site: Site, model: SimpleNamespace) -> None:
    for name in required_channels(model):
        if name not in site.channels:
            raise PvedgeError(
                f"channels.{name} is missing from the site file, and the model needs it. "
                "Add it, or train a model without it (--inputs)."
            )
    fields = [estimate_field(model, name) for name in model.ESTIMATORS]
    for name in sorted({*fields, *(f"{field}_flags" for field in fields), "residual"} & set(site.channels)):
        raise PvedgeError(f"channels.{name}: the gateway gives a result that name. Rename the channel.")


def channel_decimals(channel: str, unit: str, model: SimpleNamespace) -> int:
    """Channels in one unit share their decimals, whether or not the model knows them."""
    alike = [model.DECIMALS[name] for name in model.DECIMALS if unit and model.UNITS[name] == unit]
    return model.DECIMALS.get(channel, alike[0] if alike else 0 if unit == "W" else _DEFAULT_DECIMALS)


def channel_config(site: Site, name: str, decimals: int) -> Config:
    terms = [_term_config(site, name, term, decimals) for term in site.terms(name)]
    config = {"name": name, "unit": channel_unit(site, name), "decimals": decimals, "terms": terms}
    return {**config, "derived": True} if site.is_derived(name) else config


def _term_config(site: Site, channel: str, term: PointTerm, decimals: int) -> list[str | int]:
    gain, offset = term_scaling(site, channel, term).times(10**decimals)
    divisor = math.lcm(gain.denominator, offset.denominator)
    return [term.device, term.point, int(gain * divisor), int(offset * divisor), divisor]
