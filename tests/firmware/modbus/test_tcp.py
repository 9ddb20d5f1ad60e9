"""Faults of Modbus TCP devices, played by a script on loopback."""

import random
import socket
import struct
import threading

import pytest
from gateway_rig import VirtualBoard

from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.modbus.tcp import TcpLink

LONG_MS = 60_000  # never waited for in full


def reply_to(request):
    """Each register holds the address that was asked for."""
    return request[:4] + struct.pack(">HBBB", 5, request[6], request[7], 2) + request[8:10]


@pytest.fixture
def serve():
    """Gives a link to a server that calls `script(connection, number)` for each connection."""
    listener, links = socket.create_server(("127.0.0.1", 0)), []

    def start(script, **settings):
        def accept():
            for number in range(1000):
                try:
                    with listener.accept()[0] as connection:
                        script(connection, number)
                except OSError:
                    return

        threading.Thread(target=accept, daemon=True).start()
        defaults = {"pause_ms": 0, "connect_delay_ms": 0, "backoff_max_ms": 60_000}
        bus = {"host": "127.0.0.1", "tcp_port": listener.getsockname()[1], **defaults, **settings}
        board = VirtualBoard()
        links.append(TcpLink(bus, board))
        return links[-1], board

    yield start
    links[0].close()
    listener.shutdown(socket.SHUT_RDWR)
    listener.close()


def answer_all(connection):
    while request := connection.recv(12):
        connection.sendall(reply_to(request))


def test_a_late_reply_is_skipped_by_its_transaction(serve):
    def script(connection, number):
        connection.sendall(reply_to(connection.recv(12)))
        first, second = connection.recv(12), connection.recv(12)
        for byte in reply_to(first) + reply_to(second):
            connection.sendall(bytes([byte]))

    link, _ = serve(script)
    assert link.read(1, 3, 0, 1, LONG_MS) == b"\0\0"
    with pytest.raises(ReadError, match="timeout"):
        link.read(1, 3, 1, 1, 10)
    assert link.read(1, 3, 2, 1, LONG_MS) == b"\0\2"


def test_a_device_that_allows_one_client_is_tried_slowly_and_the_cause_is_named(serve):
    attempts = []

    def script(connection, number):
        attempts.append(board.now // 1000)
        if number >= 7:
            answer_all(connection)

    link, board = serve(script)
    while board.now < 182_000:
        with pytest.raises(ReadError, match="another client"):
            link.read(1, 3, 5, 1, LONG_MS)
        board.sleep_ms(1000)
    assert [link.read(1, 3, 5, 1, LONG_MS) for _ in range(20)] == [b"\0\5"] * 20
    assert attempts == [0, 2, 6, 14, 30, 62, 122, 182]


def test_the_first_request_waits_for_the_device_to_settle(serve):
    def script(connection, number):
        request = connection.recv(12)
        if board.now >= 2000:
            connection.sendall(reply_to(request))

    link, board = serve(script, connect_delay_ms=2000)
    assert link.read(0, 3, 9, 1, LONG_MS) == b"\0\x09"


def test_a_dropped_idle_connection_costs_no_reading(serve):
    link, _ = serve(lambda connection, number: connection.sendall(reply_to(connection.recv(12))))
    assert [link.read(1, 3, address, 1, LONG_MS)[1] for address in range(4)] == [0, 1, 2, 3]


def test_a_connection_that_has_gone_silent_is_replaced(serve):
    def script(connection, number):
        connection.sendall(reply_to(connection.recv(12)))
        while connection.recv(12):
            pass

    link, _ = serve(script)
    link.read(1, 3, 0, 1, LONG_MS)
    for _ in range(3):
        with pytest.raises(ReadError, match="timeout"):
            link.read(1, 3, 1, 1, 10)
    assert link.read(1, 3, 2, 1, LONG_MS) == b"\0\2"


def test_replies_with_damaged_headers_give_no_value(serve):
    chance = random.Random(7)

    def script(connection, number):
        reply = bytearray(reply_to(connection.recv(12)))
        reply[chance.randrange(9)] ^= chance.randint(1, 255)
        connection.sendall(reply)

    link, board = serve(script)
    for _ in range(200):
        board.sleep_ms(60_000)
        with pytest.raises(ReadError):
            link.read(1, 3, 5, 1, LONG_MS)


def test_half_a_reply_on_a_lost_connection_does_not_spoil_the_next(serve):
    def script(connection, number):
        connection.sendall(reply_to(connection.recv(12)))
        if number == 0:
            connection.sendall(reply_to(connection.recv(12))[:9])

    link, _ = serve(script)
    assert [link.read(1, 3, address, 1, LONG_MS) for address in (1, 2)] == [b"\0\1", b"\0\2"]


def test_a_night_of_silence_opens_few_connections():
    with socket.create_server(("127.0.0.1", 0), backlog=32) as listener:
        bus = {
            "host": "127.0.0.1",
            "tcp_port": listener.getsockname()[1],
            "pause_ms": 0,
            "connect_delay_ms": 1,
        }
        board = VirtualBoard()
        link = TcpLink({**bus, "backoff_max_ms": 0}, board)
        for _ in range(45):
            with pytest.raises(ReadError, match="timeout"):
                link.read(1, 3, 0, 1, 1)
        link.close()
    assert board.now == 4  # connections, after 0, 3, 9 and 21 silences
