"""How Home Assistant's recorder sums a sensor whose state class is `total_increasing`.

It follows `compile_statistics` and `reset_detected` in homeassistant/components/sensor/recorder.py, 2024.3.3.
"""

import math


class RecorderSum:
    def __init__(self):
        self.sum = 0.0
        self.refused = []  # negative states, which it warns of and skips
        self._last = None

    def add(self, state):
        """Takes each state in turn: a number, its text, or anything else for unknown and unavailable."""
        try:
            value = float(state)
        except (TypeError, ValueError):
            return
        if not math.isfinite(value):
            return
        if self._last is None:  # the zero point
            self._last = value
        elif value < 0:
            self.refused.append(value)
        else:
            is_new_cycle = value < 0.9 * self._last  # a smaller dip is subtracted
            self.sum += value if is_new_cycle else value - self._last
            self._last = value
