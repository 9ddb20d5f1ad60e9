"""What a configuration needs of an ESP32's memory, so that `flash` can refuse what would not fit."""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

from pvedge_gateway.bundle.device_config import Config
from pvedge_runtime.monitor.reading import PART
from pvedge_trainer.errors import PvedgeError

# Heap in use, in kB, on MicroPython with 31-bit integers. tests/firmware/test_memory_table.py measures each
# figure, and prints this table anew. Those of devices and channels are for each; a part is a channel.
HEAP_KB = {
    "runtime": 20.9,
    "overlays": 9.7,  # the most code that is loaded at once, only while it runs
    "serial": 2.1,
    "wifi": 2.2,
    "tcp": 2.5,
    "channel": 1.2,
    "monitor": 19.8,
    "device": 0.3,
    "csv_log": 2.8,
    "modbus_server": 4.3,
    "mqtt": 7.2,
    "alerts": 5.3,
    "zone": 1.3,
    "forecast": 1.8,
    "adapt": 3.8,
    "sunspec": 3.8,
}
REAL_IMAGE_KB = 15  # that the ESP32_GENERIC 1.27 image, with the launcher, kept beyond that interpreter
RESTART_KB_A_PART = 1.0  # the saved state is in the heap twice while it is loaded
# With Wi-Fi and no PSRAM. On that image, in an emulator, 105.8 kB passed the soak test and 110.8 kB lost the
# network. It must not follow the table: raise it only by what has passed `pvedge soak` on a real image.
MOST_KB = 106
OLDEST_FOR_TLS = (1, 22)  # the first with SSLContext.load_verify_locations
_PSRAM_BYTES = 1 << 20  # no ESP32 has that much free without it
_BLOCK_BYTES, _WORD_BYTES = 16, 4
_SHOWN_OUTPUTS = "outputs.{} ({:.0f} kB)"


class BoardFacts(NamedTuple):
    micropython: tuple[int, ...]
    free_bytes: int  # gc.mem_free() after a reset

    @property
    def has_psram(self) -> bool:
        return self.free_bytes > _PSRAM_BYTES


def needed_kb(config: Config, model: SimpleNamespace) -> float:
    """At the peak, on the interpreter that the table was measured on."""
    tables = [each.get("table") for each in model.ESTIMATORS.values()]
    constants = _constant_bytes([tables, model.STAGES], set())
    return sum(HEAP_KB.get(item, 0) for item in _items(config, model)) + constants / 1024


def on_board_kb(config: Config, model: SimpleNamespace) -> float:
    parts = sum(channel["name"].startswith(PART) for channel in config["channels"])
    return needed_kb(config, model) + REAL_IMAGE_KB + RESTART_KB_A_PART * parts


def _items(config: Config, model: SimpleNamespace) -> Iterator[str]:
    devices = [device for bus in config["buses"] for device in bus["devices"]]
    yield from ("runtime", "overlays")
    yield from {"tcp" if "host" in bus else "serial" for bus in config["buses"]}
    yield from {"wifi", "zone"} & set(config)
    yield from {"sunspec" for device in devices if device.get("sunspec")}
    points = sum(len(device["points"]) for device in devices)  # a channel was measured with its one point
    yield from ["device"] * len(devices) + ["channel"] * max(len(config["channels"]), points)
    yield from (name for name, _ in model.STAGES)
    yield from config["outputs"]


def _constant_bytes(value: Any, seen: set[int]) -> int:
    """Of a model's tables. Small integers take no heap, and a row that is shared takes it once."""
    if id(value) in seen or not isinstance(value, tuple | list | dict | bytes):
        return 0
    seen.add(id(value))
    if isinstance(value, bytes):
        return len(value) + _BLOCK_BYTES
    members = [*value, *value.values()] if isinstance(value, dict) else value
    own = _BLOCK_BYTES * math.ceil(_WORD_BYTES * (2 + len(members)) / _BLOCK_BYTES)
    return own + sum(_constant_bytes(member, seen) for member in members)


def check_memory(config: Config, model: SimpleNamespace, board: BoardFacts) -> None:
    """Without Wi-Fi nothing competes with Python for the memory, and the self-test shows what fits."""
    if config["outputs"].get("mqtt", {}).get("tls"):
        _check_tls(board.micropython, board.has_psram)
    needed = on_board_kb(config, model)
    if "wifi" not in config or board.has_psram or needed <= MOST_KB:
        return
    outputs = [_SHOWN_OUTPUTS.format(name, HEAP_KB[name]) for name in config["outputs"] if name in HEAP_KB]
    inverter_kb = HEAP_KB["device"] + HEAP_KB["channel"] + RESTART_KB_A_PART
    raise PvedgeError(
        f"This site and model need about {math.ceil(needed)} kB of memory, and a board without PSRAM has "
        f"{MOST_KB} kB before its Wi-Fi fails. Save {math.ceil(needed - MOST_KB)} kB by leaving out "
        f"{', '.join([*outputs, 'or devices'] if outputs else ['devices'])} "
        f"({inverter_kb:.1f} kB for each inverter). Or use a board with PSRAM and "
        "MicroPython's SPIRAM build, or a Raspberry Pi."
    )


def check_room_for_source(config: Config, board: BoardFacts, reason: str) -> None:
    """Source cannot be linked, and so takes far more than the table says."""
    if "wifi" in config and not board.has_psram:
        raise PvedgeError(
            f"{reason}, and as source the gateway would leave too little memory for Wi-Fi. Install the "
            "mpy-cross that has the version of the board's MicroPython, or use a board with PSRAM."
        )


def _check_tls(micropython: tuple[int, ...], has_psram: bool) -> None:
    if not has_psram:
        raise PvedgeError(
            "outputs.mqtt.tls needs more memory than a board without PSRAM has, and would stop Modbus TCP "
            "too. Use a board with PSRAM and MicroPython's SPIRAM build, a Raspberry Pi, or a broker on the "
            "plant's own network with tls = false."
        )
    if micropython < OLDEST_FOR_TLS:
        raise PvedgeError(
            "outputs.mqtt.tls needs MicroPython {}.{} or later to verify the broker, and the board has "
            "{}.{}. Upgrade it, or set tls = false.".format(*OLDEST_FOR_TLS, *micropython)
        )
