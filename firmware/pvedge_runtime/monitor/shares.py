"""The monitor's arithmetic. A share is in hundredths of a per cent, and an angle in minutes of a day."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

WHOLE = 10000
DAY_S = 86400
UNLIMITED = 1 << 40  # W
UNIT_ERROR_FACTOR = 8  # A wrong unit or decimal point is a factor of ten or more.


def const(value: int) -> int:
    """MicroPython compiles a private constant that is marked so into the code, where it takes no heap."""
    return value


def clip(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def toward(value: int, target: int, rate: int) -> int:
    """`value`, moved the share `rate` of the way to `target`."""
    return value + ((target - value) * rate + WHOLE // 2) // WHOLE


def square_root(value: int) -> int:
    root = value
    while root * root > value:
        root = (root + value // root) // 2
    return root


def sine(angle: int) -> int:
    """Bhaskara's formula, which is within 0.002."""
    along = angle % 720
    arch = along * (720 - along) >> 3
    size = 4 * WHOLE * arch // (81000 - arch)
    return size if angle % 1440 < 720 else -size


def cosine(angle: int) -> int:
    return sine(angle + 360)


def median(values: "list[int]") -> int:
    """The upper one, if two share the middle."""
    return sorted(values)[len(values) // 2]


def quantile(values: "list[int]", weights: "list[int]", share: int = WHOLE // 2) -> int:
    """It is weighted, and interpolated between the values on either side. Weights must be above 0."""
    target, passed = 2 * sum(weights) * share // WHOLE, 0
    below, below_at = min(values), 0
    for value, weight in sorted(zip(values, weights)):
        at = passed + weight
        if at >= target:
            return below + (value - below) * (target - below_at) // (at - below_at)
        below, below_at, passed = value, at, at + weight
    return below


class Memory:
    """Whatever has state. Each name is an attribute that holds plain JSON, or another Memory.

    An earlier release ignores the names that it does not know, so a name may be added to RUNNING freely.
    """

    LEARNT: "tuple[str, ...]" = ()  # What a model file carries from training to the gateway.
    RUNNING: "tuple[str, ...]" = ()  # What else outlasts a restart.

    def saved(self, is_whole: bool = True) -> "dict[str, Any]":
        state = {}
        for name in self.LEARNT + self.RUNNING if is_whole else self.LEARNT:
            value = getattr(self, name)
            if value is not None:
                state[name] = value.saved(is_whole) if isinstance(value, Memory) else value
        return state

    def restore(self, state: "dict[str, Any]") -> None:
        """What `state` lacks stays as it is, so that a site can gain or lose a sensor."""
        for name in self.LEARNT + self.RUNNING:
            if name in state:
                present = getattr(self, name)
                if isinstance(present, Memory):
                    present.restore(state[name])
                elif present is not None or not isinstance(state[name], dict):
                    setattr(self, name, state[name])
