"""Adapts `estimate` to what the plant has delivered, and carries what was learnt over a restart."""

import errno
import struct

from pvedge_runtime.files import replace_file
from pvedge_runtime.learner import DAY_S, STATE_BYTES, Learner
from pvedge_runtime.record import INTERVAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

FLOAT_SCORERS = ("onnx", "tflite")
_SAVE_EVERY_S = 300  # while it learns; each write erases a sector of an ESP32's flash


class Stage:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        estimator = gateway.model.ESTIMATORS[settings["estimator"]]
        self._learner, self._target = Learner(estimator["learner"]), estimator["target"]
        self._half_interval_s = gateway.model.INTERVAL_S // 2
        self._path = gateway.board.state_directory + "/adapt.state"
        self._day = self._saved_at = 0
        self._is_unsaved = False
        self._is_on = gateway.config["scorer"] not in FLOAT_SCORERS
        if not self._is_on:
            gateway.board.log("this scorer keeps the trained rules; to adapt, use the scorer c or python")
        elif not self._resume():
            gateway.board.log("adapt.state is damaged or another model's, so the trained rules are used")

    def revise(self, record: "Record") -> None:
        """Without the time of day, the trained rules stand and nothing is learnt."""
        if not (self._is_on and record.clock_set):
            return
        values, is_interval = record.values, record.kind == INTERVAL
        day, second = divmod(record.time + record.utc_offset_s + is_interval * self._half_interval_s, DAY_S)
        if day != self._day:
            self._learner.end_day()
            self._day = day
        trained, measured = values["estimate"], values.get(self._target)
        if trained is None:
            return
        values["estimate"] = self._learner.adapt(trained, second)
        if is_interval and measured is not None:
            self._is_unsaved |= self._learner.learn(trained, values["estimate_flags"] or 0, second, measured)

    def process(self, record: "Record") -> None:
        if self._is_unsaved and not 0 <= record.time - self._saved_at < _SAVE_EVERY_S:
            self._saved_at = record.time
            self.close()

    # linker: overlay
    def close(self) -> None:
        """Saves the learner's state, and then the day that it is in."""
        if self._is_unsaved:
            replace_file(self._path, [self._learner.saved(), struct.pack("<i", self._day)])
            self._is_unsaved = False

    def _resume(self) -> bool:
        try:
            with open(self._path, "rb") as file:
                saved, day = file.read(STATE_BYTES), file.read(5)
        except OSError as error:
            if error.args[0] == errno.ENOENT:  # the first start
                return True
            raise  # the file may be sound, so the gateway tries again later and nothing overwrites it
        if len(day) != 4 or not self._learner.restore(saved):
            return False
        self._day = struct.unpack("<i", day)[0]
        return True
