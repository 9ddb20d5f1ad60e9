"""RTU over TCP, against converters played by a script on loopback."""

import select
import socket
import threading

import pytest
from emulated_plant import EmulatedPlant
from gateway_rig import VirtualBoard, make_site

from pvedge_gateway.bundle.bus_config import bus_configs
from pvedge_runtime.modbus.buses import connect
from pvedge_runtime.modbus.frames import with_crc
from pvedge_runtime.modbus.protocol import ReadError, read_request

TYPE_CODE = (1, 4, 4999, 1, 600_000)  # with a time-out that is never waited for
METER_REQUEST = with_crc(read_request(3, 4, 52, 2))


@pytest.fixture
def converter():
    """Gives a link, its devices, its board, and the listening socket of its converter."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        links = []

        def start(**keys):
            bus = {"host": "127.0.0.1", "tcp_port": listener.getsockname()[1], "framing": "rtu", **keys}
            site, board = (
                make_site(buses__main=bus, devices__meter__unit=3, devices__weather__unit=9),
                VirtualBoard(),
            )
            (link,), (meter,) = connect(bus_configs(site, "linux", {("meter", "power")}), board)
            links.append(link)
            board.sleep_ms(link.open())
            return link, meter, board, listener

        yield start
        links[0].close()


def deliver(link, connection, data):
    """Returns once the link can read the data, or for no data the end of the connection."""
    connection.sendall(data) if data else connection.close()
    select.select([link._port._connection.socket], [], [], 60)


def test_nothing_is_sent_through_a_converter_beside_another_master(converter):
    link, _, _, listener = converter()
    with listener.accept()[0] as connection:
        deliver(link, connection, METER_REQUEST)
        with pytest.raises(ReadError, match="another master"):
            link.read(*TYPE_CODE)
        link.close()
        assert connection.recv(8) == b""


def test_a_master_can_be_overheard_through_a_converter(converter):
    link, meter, _, listener = converter(listen_only=True)
    with listener.accept()[0] as connection:
        deliver(link, connection, METER_REQUEST + EmulatedPlant().answer(METER_REQUEST))
        meter.poll()
    numerator, denominator = meter.points["power"].value
    assert numerator / denominator == -12_500


def test_a_dropped_idle_connection_costs_no_reading(converter):
    link, _, _, listener = converter()

    def answer_once():
        with listener.accept()[0] as connection:
            connection.sendall(EmulatedPlant().answer(connection.recv(8)))
            connection.recv(8)

    deliver(link, listener.accept()[0], b"")
    threading.Thread(target=answer_once, daemon=True).start()
    assert link.read(*TYPE_CODE) == b"\x2c\x02"


def test_a_converter_that_turns_us_away_is_not_hammered(converter):
    link, _, board, listener = converter(listen_s=0)
    deliver(link, listener.accept()[0], b"")
    for _ in range(10):
        with pytest.raises(ReadError, match="another client"):
            link.read(*TYPE_CODE)
        board.sleep_ms(100)
    assert select.select([listener], [], [], 0)[0] == []


def test_a_connection_that_has_gone_silent_is_replaced(converter):
    link, _, _, listener = converter()
    with listener.accept()[0]:
        for _ in range(4):
            assert select.select([listener], [], [], 0)[0] == []
            with pytest.raises(ReadError, match="timeout"):
                link.read(1, 4, 4999, 1, 10)
        with listener.accept()[0] as second:
            assert second.recv(8) == with_crc(read_request(1, 4, 4999, 1))
