"""A read-only Modbus TCP server of the results. It answers between polls, and never waits for a client."""

import socket
import struct

from pvedge_runtime.modbus.protocol import EXCEPTION, READ_FUNCTIONS
from pvedge_runtime.outputs.latest import Latest
from pvedge_runtime.outputs.modbus_server.register_map import slots
from pvedge_runtime.outputs.sockets import attempt, receive, send
from pvedge_runtime.points import divide
from pvedge_runtime.record import INTERVAL, POLL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 1  # of the map
BLOCK = 100  # registers in each of the header, the last poll and the last interval
_NO_VALUE = 0x80000000
_CLIENTS = 4  # an ESP32 has few sockets
_HEADER = 6  # transaction, protocol and length
_LONGEST_FRAME = 260
_MOST_REGISTERS = 125
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3


class _Client:
    def __init__(self, connection: "socket.socket") -> None:
        connection.setblocking(False)
        self.connection = connection
        self.data = b""


class Output:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._latest = Latest(gateway)
        self._model = int(gateway.model.MODEL_HASH[:7], 16)
        self._slots = slots(settings["extra_fields"], gateway)
        self._clients: list[_Client] = []  # the one that has been silent longest is first
        self._listener = _listen(settings["host"], settings["port"])

    def write(self, record: "Record") -> None:
        self._latest.add(record)

    def idle(self) -> None:
        accepted = attempt(self._listener.accept)
        if accepted:
            if len(self._clients) >= _CLIENTS:  # a client that lost power never says goodbye
                self._drop(self._clients[0])
            self._clients.append(_Client(accepted[0]))
        for client in self._clients[:]:
            try:
                self._serve(client)
            except OSError:
                self._drop(client)

    def close(self) -> None:
        while self._clients:
            self._drop(self._clients[0])
        self._listener.close()

    def _drop(self, client: _Client) -> None:
        self._clients.remove(client)
        client.connection.close()

    def _serve(self, client: _Client) -> None:
        client.data += receive(client.connection, _LONGEST_FRAME)
        while len(client.data) >= _HEADER:
            transaction, protocol, length = struct.unpack(">HHH", client.data[:_HEADER])
            end = _HEADER + length
            if protocol or length < 2 or end > _LONGEST_FRAME:
                raise OSError("not Modbus TCP")
            if len(client.data) < end:
                return
            request, client.data = client.data[_HEADER:end], client.data[end:]
            reply = request[:1] + self._answer(request[1], request[2:])  # as whichever unit was asked
            frame = struct.pack(">HHH", transaction, 0, len(reply)) + reply
            if send(client.connection, frame) < len(frame):
                raise OSError("the client does not read")
            self._clients.remove(client)
            self._clients.append(client)

    def _answer(self, function: int, data: bytes) -> bytes:
        address, count = struct.unpack(">HH", data) if len(data) == 4 else (0, 0)
        if function not in READ_FUNCTIONS:
            refusal = _ILLEGAL_FUNCTION
        elif not 1 <= count <= _MOST_REGISTERS:
            refusal = _ILLEGAL_VALUE
        elif address + count > 3 * BLOCK:
            refusal = _ILLEGAL_ADDRESS
        else:
            return bytes((function, 2 * count)) + self._read(address, count)
        return bytes((function | EXCEPTION, refusal))

    def _read(self, address: int, count: int) -> bytes:
        latest = self._latest
        header: list[int | None] = [VERSION, self._model]
        for kind in (POLL, INTERVAL):
            header += [latest.time(kind), latest.age_s(kind)]
        records = (latest.fresh(POLL), latest.fresh(INTERVAL))
        data = bytearray()
        for pair in range(address & ~1, address + count, 2):
            if pair < BLOCK:
                number = header[pair // 2] if pair // 2 < len(header) else None
            else:
                number = self._number(pair % BLOCK, records[pair // BLOCK - 1])
            data.extend(struct.pack(">I", _NO_VALUE if number is None else number & 0xFFFFFFFF))
        return bytes(data[2 * (address & 1) :][: 2 * count])

    def _number(self, offset: int, record: "Record | None") -> "int | None":
        if not record or offset not in self._slots:
            return None
        field, decimals, labels = self._slots[offset]
        count = record.values.get(field.name)
        if count is None:
            return None
        if labels and field.labels:
            return labels.index(field.labels[count]) if field.labels[count] in labels else None
        number = divide(count * 10**decimals, 10**field.decimals)
        return number if abs(number) < _NO_VALUE else None


def _listen(host: str, port: int) -> "socket.socket":
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1])
        listener.listen(_CLIENTS)
        listener.setblocking(False)
    except OSError as error:
        listener.close()
        raise OSError("cannot listen on %s:%d, %s; check host and port" % (host, port, error))
    return listener
