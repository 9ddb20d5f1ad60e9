"""What a staged version must pass on the device before it may run.

It opens no port, starts no output and leaves the real state alone, for the old version may be at work.
"""

import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PASSED = "self-test passed: "
_TIME = 1704067200  # any time at which the clock counts as set
_APPRISE_MS = 120000  # a Pi Zero is slow to load it
_PACKAGES = {"onnx": "onnxruntime", "tflite": "ai-edge-litert"}


class Failure(Exception):
    pass


# linker: overlay
def main(directory: str, scratch: str, tolerances: str) -> None:
    """Prints the verdict. `tolerances` is JSON: by estimator, the counts that a float scorer may be off."""
    try:
        gateway = _load(directory, scratch)
        vectors = _check_vectors(gateway, json.loads(tolerances))
        _check_loop(gateway)
    except Failure as error:
        print(error)
    except MemoryError:
        print("the memory is too small. Use a smaller model or fewer outputs")
    except Exception as error:
        print("%s: %s" % (type(error).__name__, error))
    else:
        print(PASSED + str(vectors))


def _load(directory: str, scratch: str) -> "Any":
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.plugins import plugin_class
    from pvedge_runtime.start import load, this_board

    config, model = load(directory)
    __import__("pvedge_runtime.installed")
    for name in config["outputs"]:
        plugin_class("Output", name)
    if "wifi" in config:
        from pvedge_runtime.platforms import wifi  # noqa: F401
    if "time_server" in config.get("wifi", ()):
        from pvedge_runtime.platforms import wifi_time  # noqa: F401
    if any("port" in bus for bus in config["buses"]):
        __import__("serial.rs485")
    if sys.implementation.name != "micropython":
        _check_alerts(config["outputs"].get("alerts", {}).get("urls", ()))
    config["outputs"] = {}
    board = this_board(config, directory)
    board.state_directory = scratch
    try:
        return Gateway(config, model, board)
    except ImportError as error:
        if config["scorer"] not in _PACKAGES:
            raise
        python = sys.executable  # type: ignore[attr-defined]
        raise Failure(
            "the %s scorer needs %s, which %s cannot load (%s). Install it there, or name a Python that "
            "has it with --python" % (config["scorer"], _PACKAGES[config["scorer"]], python, error)
        )


def _check_alerts(urls: "list[str]") -> None:
    """Sends nothing. Apprise is first loaded for a message, which is too late to learn of a fault."""
    for url in urls:
        path = "pvedge_runtime.outputs.alerts.through_apprise"
        delivery = __import__(path, None, None, ["Delivery"]).Delivery(url, None, 0)
        try:
            delivery.is_done(0, _APPRISE_MS)
        except OSError as error:
            raise Failure("alerts cannot be sent: %s" % error)
        finally:
            delivery.close()


def _check_vectors(gateway: "Any", tolerances: "dict[str, int]") -> int:
    from pvedge_runtime.gateway import estimate_field
    from pvedge_runtime.record import POLL, Record

    checked = 0
    for name, estimator in gateway.model.ESTIMATORS.items():
        field, tolerance = estimate_field(gateway.model, name), tolerances.get(name, 0)
        for counts, estimate, flags in estimator["vectors"]:
            record = Record(POLL, _TIME)
            gateway.score(name, list(counts), record)
            got = record.values[field], record.values[field + "_flags"]
            if abs(got[0] - estimate) > tolerance or (not tolerance and got[1] != flags):
                raise Failure(
                    "for the inputs %s, %s gives the estimate and flags %s instead of %s"
                    % (counts, name, got, (estimate, flags))
                )
            checked += 1
    return checked


def _check_loop(gateway: "Any") -> None:
    """Takes one interval through the scorers and stages, and into text."""
    from pvedge_runtime.record import INTERVAL, Record
    from pvedge_runtime.text import record_json

    main = gateway.model.ESTIMATORS.get(gateway.model.MAIN)
    known = dict(zip(main["inputs"], main["vectors"][0][0])) if main else {"pv_power": 0}
    record = Record(INTERVAL, _TIME)
    for channel in gateway.config["channels"]:
        name = channel["name"]
        record.values[name] = known.get(name)
        record.quality[name] = "good" if name in known else "unavailable"
    gateway.publish(record)
    json.loads(record_json(record, gateway.fields))
    for stage in gateway.stages:
        for error in stage.errors.values():
            raise Failure("the stage %s fails: %s" % (stage.name, error))
