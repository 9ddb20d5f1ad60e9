"""RTU over TCP: a serial converter in transparent mode, as the serial port that it stands for."""

from pvedge_runtime.modbus.connection import FIRST_RETRY_MS, Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Port, Settings


class Converter:
    def __init__(self, settings: "Settings", board: "Board") -> None:
        self._settings = settings
        self._board = board
        self._connection = Connection(settings, board)
        self._is_awaiting = False
        self._trusted_from = 0  # uptime; a connection that ends sooner was turned away

    def open_serial(self, bus: "Settings") -> "Port":
        try:
            self._connection.open(bus["connect_timeout_ms"])
        except OSError as error:
            raise OSError(self._connection.failed(error))
        self._is_awaiting = False
        self._trusted_from = self._board.uptime_ms() + FIRST_RETRY_MS
        return self

    def read(self) -> bytes:
        try:
            chunk = self._connection.receive(0)
        except OSError as error:
            self._reopen(error)
            return b""
        if chunk:
            self._connection.answered()
            self._is_awaiting, self._trusted_from = False, 0
        return chunk

    def write(self, data: bytes) -> None:
        if self._is_awaiting:
            self._connection.unanswered()
            if not self._connection.socket:
                self.open_serial(self._settings)
        try:
            self._connection.send(data)
        except OSError as error:
            self._reopen(error)
            self._connection.send(data)
        self._is_awaiting = True

    def close(self) -> None:
        self._connection.close()

    def _reopen(self, error: OSError) -> None:
        """Converters drop idle connections. Listening anew each time, the gateway would never speak."""
        if self._board.uptime_ms() < self._trusted_from:
            raise OSError(self._connection.failed(error))
        self.close()
        self.open_serial(self._settings)
