"""A device whose points are values in JSON documents, which its link gathers in the background."""

from __future__ import annotations

import json
from datetime import datetime
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.points import GOOD, ZERO, Point

if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

MOST_BYTES = 2 << 20  # evcc's state, with its forecasts, has some hundred kB
_PREFIXES = {"": Fraction(1), "m": Fraction(1, 1000), "k": Fraction(1000), "M": Fraction(10**6)}
_MOST_DIGITS = 30  # 1e999999999 is valid JSON, and as a fraction would fill the memory
_ABSENT = object()


class Answer(NamedTuple):
    """A document, or the reason why there is none."""

    document: Any = None
    received_at: int = 0  # uptime, in ms
    server_time: float = 0  # Unix seconds; the document's own times are on this clock
    fault: tuple[str, str] | None = None  # a quality, and a sentence on the cause


class Source(Protocol):
    def answer(self, key: str) -> Answer:
        """The latest for a request or a topic, at once."""


def parsed(data: bytes) -> Any:
    """Raises ReadError. Numbers stay exact."""
    try:
        return json.loads(data, parse_float=Decimal, parse_constant=lambda _: None)
    except (ValueError, RecursionError, InvalidOperation):
        raise ReadError("device_error", "the reply is not JSON") from None


def value_at(document: Any, path: str, default: Any = None) -> Any:
    """`path` has keys and list positions between dots. An empty one is the document itself."""
    for step in path.split(".") if path else ():
        if isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        elif isinstance(document, dict) and step in document:
            document = document[step]
        else:
            return default
    return document


def number_in(value: Any) -> Fraction | None:
    """Of a number, or of text that holds one. None for "unavailable" and the like."""
    try:
        number = Decimal(value) if isinstance(value, (int, str, Decimal)) else Decimal("NaN")
    except InvalidOperation:
        return None
    is_usable = number.is_finite() and abs(number.adjusted()) <= _MOST_DIGITS >= len(number.as_tuple().digits)
    return Fraction(number) if is_usable else None


def unit_factor(given: Any, wanted: str) -> Fraction | None:
    """From one unit to another that differs by a prefix at most."""
    for given_prefix, given_size in _PREFIXES.items():
        for wanted_prefix, wanted_size in _PREFIXES.items():
            if wanted.startswith(wanted_prefix) and given == given_prefix + wanted[len(wanted_prefix) :]:
                return given_size / wanted_size
    return None


class JsonDevice:
    """Has the public attributes of modbus.device.Device."""

    def __init__(self, settings: Settings, source: Source, board: Board) -> None:
        self.settings = settings
        self.name = settings["name"]
        self.points = {name: Point(spec) for name, spec in settings["points"].items()}
        self.state, self.detail = GOOD, ""
        self.requests = self.failures = 0
        self.causes: dict[str, str] = {}  # by point, while it has no value
        self._source = source
        self._board = board

    def poll(self) -> None:
        self.causes = {}
        for name, point in self.points.items():
            try:
                self._read(point)
            except ReadError as error:
                point.quality, self.causes[name] = error.args
        state, detail = next(
            ((self.points[name].quality, self.causes[name]) for name in self.causes), (GOOD, "")
        )
        self.requests += 1
        self.failures += state != GOOD
        if state != self.state:
            self._board.log("%s: %s" % (self.name, detail or "answers again"))
        self.state, self.detail = state, detail

    def own_state(self, point: Point) -> int | None:
        if "state" not in self.settings:
            return None
        state = Point(self.settings["state"])
        try:
            self._read(state)
        except ReadError:
            return None
        return state.value[0]

    def _read(self, point: Point) -> None:
        spec, answer = point.spec, self._source.answer(point.spec["key"])
        if answer.fault:
            raise ReadError(*answer.fault)
        if "online_path" in spec and not number_in(value_at(answer.document, spec["online_path"])):
            raise ReadError(
                "unavailable", "its gateway does not reach it; it is asleep, off, or check its id"
            )
        found = (value_at(answer.document, path, _ABSENT) for path in spec["paths"])
        value = next((each for each in found if each is not _ABSENT), _ABSENT)
        if value is _ABSENT:
            raise ReadError("refused", "%s has no %s; check the path" % (spec["key"], spec["paths"][0]))
        if value is None and "optional" in spec:
            point.take(ZERO, answer.received_at)
            return
        number = None if isinstance(value, bool) and spec["unit"] else number_in(value)
        if number is None:
            raise ReadError("unavailable", "it gives %s and no number" % json.dumps(value, default=str)[:40])
        number *= self._factor(spec, answer)
        self._check_age(spec, answer, number)
        point.take((number.numerator, number.denominator), answer.received_at)
        if point.quality != GOOD:
            raise ReadError(point.quality, "%g cannot be true; check the unit" % float(number))

    def _factor(self, spec: Settings, answer: Answer) -> Fraction:
        if "unit_path" not in spec or not spec["unit"]:
            return Fraction(1)
        unit = value_at(answer.document, spec["unit_path"])
        factor = unit_factor(unit, spec["unit"])
        if factor is None:
            given = json.dumps(unit, default=str)[:20]
            raise ReadError("wrong_device", "its unit is %s, and should be %s" % (given, spec["unit"]))
        return factor

    def _check_age(self, spec: Settings, answer: Answer, number: Fraction) -> None:
        age_s: Any = 0
        if "age_path" in spec:
            age_s = number_in(value_at(answer.document, spec["age_path"]))
        # Home Assistant dates a value only when it changes, so a night's 0 W is old and still true.
        elif "time_paths" in spec and number:
            times = [_unix_time(value_at(answer.document, path)) for path in spec["time_paths"]]
            age_s = min((answer.server_time - time for time in times if time is not None), default=None)
        if age_s is None:
            raise ReadError("stale", "it does not say how old its value is")
        if age_s > spec["max_age_s"]:
            raise ReadError("stale", "its value is older than max_age_s, which is %d" % spec["max_age_s"])


def _unix_time(value: Any) -> float | None:
    """Of Unix seconds, or of ISO 8601 with an offset."""
    if not isinstance(value, str):
        number = number_in(value)
        return None if number is None else float(number)
    try:
        time = datetime.fromisoformat(value.replace("Z", "+00:00"))
    except ValueError:
        return None
    return time.timestamp() if time.tzinfo else None
