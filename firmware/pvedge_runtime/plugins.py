"""Stages and outputs, loaded by name and fenced in, so that no failure of theirs stops estimation."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway

_RETRY_MS = 60000

linked_classes: "dict[tuple[str, str], Any]" = {}  # by kind and name; the linker fills it for an ESP32


def plugin_class(kind: str, name: str) -> "Any":
    if (kind, name) in linked_classes:
        return linked_classes[kind, name]
    return getattr(__import__("pvedge_runtime.%ss.%s" % (kind.lower(), name), None, None, [kind]), kind)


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
        self._retry_at = 0

    def start(self) -> None:
        """Makes the instance if there is none yet; after a failure, at most once a minute."""
        now = self._gateway.board.uptime_ms()
        if self.instance is not None or now < self._retry_at:
            return
        self._retry_at = now + _RETRY_MS
        try:
            self.instance = plugin_class(self._kind, self.name)(self._settings, self._gateway)
        except Exception as error:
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
            self._failed(method, error)
            return None
        self._worked(method)
        return result

    def _failed(self, method: str, error: Exception) -> None:
        self.failures += 1
        message = "%s: %s" % (type(error).__name__, error)
        if method not in self.errors:
            self._gateway.board.log("%s failed in %s (%s); estimation goes on" % (self.name, method, message))
        self.errors[method] = message

    def _worked(self, method: str) -> None:
        if self.errors.pop(method, None):
            self._gateway.board.log("%s works again" % self.name)
