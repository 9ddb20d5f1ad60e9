"""Goes on fitting an estimate to measured power, in integers. It equals pvedge_learner.h bit for bit.

A cell holds how far the plant departs from its trained rules, at one time of day and one level of power.
Every intermediate fits a 31-bit small integer.
"""

from array import array

from pvedge_runtime.fixed import INPUT_CLAMPED, ONE, multiply, reciprocal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

STATE_VERSION = 1
TIMES = 16  # of day, 90 minutes apart
LEVELS = 4  # of the trained estimate: a quarter of its upper limit, a half, and so on
CELLS = TIMES * LEVELS

# Power is reckoned in shares of the trained estimate's upper limit, which is FULL.
LEVEL_BITS = 24
FULL = LEVELS << LEVEL_BITS
MOST_POWER = 2 * FULL
FAINTEST = FULL >> 8  # a trained estimate under this is night, or too near it to learn from
MOST_RATIO = 3  # measured power this far from the trained estimate is an outage or a wild reading
LEAST_GAIN_SHIFT = 2  # the estimate stays over a quarter of the trained one

# A weight is time.
HOUR = 1 << 24
MOST_ROW_WEIGHT = 2 * HOUR
MOST_WEIGHT = 8 * HOUR  # more than any cell gathers while each day is ended
CELL_PRIOR = HOUR >> 2  # with less weight than this, a cell follows the other levels at its time
TIME_PRIOR = HOUR >> 5  # with less than this, a time keeps to the trained rules
FORGETTING_SHIFT = 2  # each day that teaches takes a quarter off the weight of the days before

DAY_S = 86400
PER_SECOND = 203613612  # 2^44 / DAY_S
CHECKSUM_MASK = 0xFFFFFF
_WORD_BYTES = 4
_HEAD_WORDS = 3
STATE_BYTES = _WORD_BYTES * (_HEAD_WORDS + 3 * CELLS + 1)


class Learner:
    """`table` is the "learner" of an estimator in a generated pvedge_model.py. Powers are in counts."""

    def __init__(self, table: "Sequence[int]") -> None:
        self._model, self._ceiling, self._left, self._right, self._gain, self._inverse = table[:-1]
        self._row_weight = table[-1]
        self._taught = 0  # a bit for each time of day that has learnt since the day began
        self._departures = array("i", bytes(_WORD_BYTES * CELLS))
        self._weights = array("i", self._departures)
        self._sums = array("i", self._departures)  # of weight times the departure that each row showed
        self._near = [0] * 4  # the cells around the last row
        self._parts = [0] * 4  # and its part in each, in Q28

    def adapt(self, trained: int, second: int) -> int:
        """The estimate, from that of the trained rules and the second of the plant's day."""
        if trained <= 0:
            return trained
        change = multiply(self._locate(self._share(trained), second), self._inverse)
        return min(max(trained + (change >> self._left << self._right), 0), 2 * self._ceiling)

    def learn(self, trained: int, flags: int, second: int, measured: int) -> bool:
        """Takes in one interval's means. Gives whether they taught anything; that shows after `end_day`."""
        if flags & INPUT_CLAMPED or trained <= 0 or not 0 < measured <= 2 * self._ceiling:
            return False
        due, power = self._share(trained), self._share(measured)
        if due < FAINTEST or MOST_RATIO * power < due or power > MOST_RATIO * due:
            return False
        error = power - due - self._locate(due, second)
        for corner in range(4):
            cell = self._near[corner]
            self._taught |= 1 << cell // LEVELS
            if self._weights[cell] < MOST_WEIGHT:
                weight = multiply(self._parts[corner], self._row_weight)
                self._weights[cell] += weight
                self._sums[cell] += multiply(weight, self._departures[cell] + error)
        return True

    # linker: overlay
    def end_day(self) -> None:
        """Fits the cells anew. Times of day that learnt nothing stay as they are."""
        for time in range(TIMES):
            if self._taught >> time & 1:
                self._fit(time * LEVELS)
        self._taught = 0

    # linker: overlay
    def saved(self) -> bytes:
        """The same bytes as a sealed pvedge_learner of the C scorer."""
        words = array("i", (STATE_VERSION, self._model, self._taught))
        for part in (self._departures, self._weights, self._sums):
            words.extend(part)
        return bytes(words) + bytes(array("i", (_checksum(words),)))

    # linker: overlay
    def restore(self, saved: bytes) -> bool:
        """Goes on from `saved`. Gives False, and changes nothing, if that is damaged or another model's."""
        if len(saved) != STATE_BYTES:
            return False
        words = array("i", saved)
        version, model, taught = words[:_HEAD_WORDS]
        if (version, model, _checksum(words[:-1])) != (STATE_VERSION, self._model, words[-1]):
            return False
        departures, weights, sums = (words[at : at + CELLS] for at in range(_HEAD_WORDS, 3 * CELLS, CELLS))
        for cell in range(CELLS):
            if not abs(sums[cell]) <= weights[cell] < MOST_WEIGHT + MOST_ROW_WEIGHT:
                return False
            if departures[cell] != _bounded(departures[cell], cell % LEVELS + 1, 0):
                return False
        self._taught, self._departures, self._weights, self._sums = taught, departures, weights, sums
        return True

    def _share(self, count: int) -> int:
        return multiply(count >> self._right << self._left, self._gain)

    def _locate(self, due: int, second: int) -> int:
        """Finds the four cells around a row, and gives their mean departure."""
        phase = multiply(min(max(second, 0), DAY_S - 1) << 12, PER_SECOND)
        due = min(due, FULL - 1)
        later = (phase & 0xFFFFFF) << 4
        higher = (due & 0xFFFFFF) << 4
        departure = 0
        for corner in range(4):
            time = ((phase >> LEVEL_BITS) + (corner >> 1)) % TIMES
            level = (due >> LEVEL_BITS) + (corner & 1)
            part = multiply(later if corner >> 1 else ONE - later, higher if corner & 1 else ONE - higher)
            self._parts[corner] = part if level else 0  # level 0 is the dark, which never departs
            self._near[corner] = time * LEVELS + max(level, 1) - 1
            departure += multiply(self._parts[corner], self._departures[self._near[corner]])
        return departure

    def _fit(self, first: int) -> None:
        weights, sums = self._weights, self._sums
        total_sum, total_weight = 0, TIME_PRIOR
        for level in range(1, LEVELS + 1):
            total_sum += sums[first + level - 1] >> 2
            total_weight += level * (weights[first + level - 1] >> 2)
        usual = _bounded(_ratio(total_sum, total_weight), 1, 0)  # the departure for each level
        power = 0
        for level in range(1, LEVELS + 1):
            cell = first + level - 1
            fitted = _ratio(sums[cell] + multiply(level * usual, CELL_PRIOR), weights[cell] + CELL_PRIOR)
            self._departures[cell] = _bounded(fitted, level, power)
            power = (level << LEVEL_BITS) + self._departures[cell]
            weights[cell] -= weights[cell] >> FORGETTING_SHIFT
            sums[cell] -= sums[cell] >> FORGETTING_SHIFT


def _bounded(departure: int, level: int, power_below: int) -> int:
    """Keeps power near the trained estimate, and no lower than at the level below."""
    due = level << LEVEL_BITS
    least, most = max(due >> LEAST_GAIN_SHIFT, power_below), min(MOST_RATIO * due, MOST_POWER)
    return min(max(departure, least - due), most - due)


def _ratio(part: int, whole: int) -> int:
    """In Q28, for a whole that is above 0 and above the part's size."""
    while whole < ONE:
        whole *= 2
        part *= 2
    return multiply(part, reciprocal(whole))


def _checksum(words: "Sequence[int]") -> int:
    total = 0
    for word in words:
        total = (33 * total + (word & 0xFFFF)) & CHECKSUM_MASK
        total = (33 * total + (word >> 16 & 0xFFFF)) & CHECKSUM_MASK
    return total
