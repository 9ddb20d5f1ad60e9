"""Stages and outputs, loaded by name and fenced in, so that no failure of theirs stops estimation."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway

_RETRY_MS = 60000
_RENEWAL_MS = 3600000  # starting takes the most memory, and a new instance has lost what was not saved
_OF_CIRCUMSTANCE = (OSError, MemoryError)  # any other exception is a fault of the code or of its state

linked_classes: "dict[tuple[str, str], Any]" = {}  # by kind and name; the linker fills it for an ESP32


def plugin_class(kind: str, name: str) -> "Any":
    if (kind, name) in linked_classes:
        return linked_classes[kind, name]
    return getattr(__import__("pvedge_runtime.%ss.%s" % (kind.lower(), name), None, None, [kind]), kind)


# linker: overlay
def _place_of(error: "Any") -> str:
    """The last line of its traceback, such as: File "linked", line 812, in poll."""
    if sys.implementation.name == "micropython":
        import io

        text = io.StringIO()
        sys.print_exception(error, text)  # type: ignore[attr-defined]
        frames = text.getvalue()
    else:
        frames = "\n" + __import__("traceback").format_tb(error.__traceback__)[-1]
    return "File" + frames.rpartition("\n  File")[2].partition("\n")[0]


class Plugin:
    def __init__(self, kind: str, name: str, settings: "Any", gateway: "Gateway") -> None:
        """`kind` is the class to load: "Stage" or "Output"."""
        self.name = name
        self.instance: Any = None
        self.failures = 0
        self.errors: dict[str, str] = {}  # by method, while it keeps failing
        self._kind = kind
        self._settings = settings
        self._gateway = gateway
        self._retry_at = self._renew_at = 0
        self._is_broken = False

    def start(self) -> None:
        """Makes the instance if there is none yet, or a new one for a stage that keeps crashing."""
        now = self._gateway.board.uptime_ms()
        if self._is_broken and now >= self._renew_at:
            # It is not closed, since it would save the state that may be at fault.
            self.instance, self._is_broken, self._renew_at = None, False, now + _RENEWAL_MS
        if self.instance is not None or now < self._retry_at:
            return
        self._retry_at = now + _RETRY_MS
        try:
            self.instance = plugin_class(self._kind, self.name)(self._settings, self._gateway)
        except Exception as error:
            if isinstance(error, MemoryError) and self._kind == "Stage":
                self._retry_at = now + _RENEWAL_MS
            self._failed("start", error)
        else:
            self._worked("start")

    def stop(self, reason: str, duration_ms: int) -> None:
        """Closes and drops the instance. `start` makes another once the time is over."""
        self.call("close")
        self.instance, self.errors = None, {"start": "stopped, because " + reason}
        self._retry_at = self._gateway.board.uptime_ms() + duration_ms
        self._gateway.board.log("%s is %s" % (self.name, self.errors["start"]))

    def call(self, method: str, *arguments: "Any") -> "Any":
        """Calls a method, if the instance has it. Gives its result, or None."""
        if not hasattr(self.instance, method):
            return None
        try:
            result = getattr(self.instance, method)(*arguments)
        except Exception as error:
            if method == "process":
                self._is_broken = method in self.errors and not isinstance(error, _OF_CIRCUMSTANCE)
            self._failed(method, error)
            return None
        self._is_broken = self._is_broken and method != "process"
        self._worked(method)
        return result

    def _failed(self, method: str, error: Exception) -> None:
        self.failures += 1
        message = "%s: %s" % (type(error).__name__, error)
        if isinstance(error, MemoryError):
            message = "memory is short; " + message
        elif not isinstance(error, _OF_CIRCUMSTANCE):
            try:
                message += "; " + _place_of(error)
            except _OF_CIRCUMSTANCE:  # nothing may break through the fence
                pass
        if method not in self.errors:
            self._gateway.board.log("%s failed in %s (%s); estimation goes on" % (self.name, method, message))
        self.errors[method] = message

    def _worked(self, method: str) -> None:
        if self.errors.pop(method, None):
            self._gateway.board.log("%s works again" % self.name)
