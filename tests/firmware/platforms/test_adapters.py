"""The ESP32 adapter against recorded fakes of its hardware, and the Linux one against systemd's protocol."""

import importlib
import socket
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock, call

import pytest
from gateway_rig import VirtualBoard, make_site, model_module

from pvedge_gateway.bundle.device_config import device_config
from pvedge_hil.emulation.pty_port import PtyPort
from pvedge_runtime.installed import problems
from pvedge_runtime.platforms.linux import LinuxBoard

WIFI = {"ssid": "plant", "password": "hunter2"}


@pytest.fixture
def chip(monkeypatch):
    """One mock for all of the hardware, so that the order of calls across its parts can be checked."""
    chip = MagicMock()
    chip.time.gmtime.return_value = (2000, 1, 1)
    chip.esp32.idf_heap_info.return_value = [(113_840, 34_000, 32_000, 30_000)]
    for name in ("machine", "network", "esp32"):
        monkeypatch.setitem(sys.modules, name, getattr(chip, name))
    modules = SimpleNamespace()
    for name in ("esp32", "wifi"):
        setattr(modules, name, importlib.import_module(f"pvedge_runtime.platforms.{name}"))
        del sys.modules[f"pvedge_runtime.platforms.{name}"]
    modules.esp32.time, modules.esp32.gc = chip.time, MagicMock()
    chip.runtime = modules
    return chip


def esp32_config(**changes):
    return device_config(
        make_site(buses__main__direction_pin=4, **changes), model_module(), "esp32", "python"
    )


def names(chip):
    return [
        f"{name.split('.')[-1]}{list(arguments)}"
        for name, arguments, _ in chip.mock_calls
        if "__" not in name
    ]


def test_the_uart_gets_named_pins_a_large_buffer_and_micropythons_parity_code(chip):
    chip.runtime.esp32.UartPort(esp32_config(buses__main__parity="even")["buses"][0])
    assert chip.machine.UART.call_args == call(
        2, baudrate=9600, parity=0, stop=1, tx=17, rx=16, rxbuf=1024, timeout=0
    )


def test_the_direction_pin_is_released_one_character_after_the_last_byte(chip):
    port = chip.runtime.esp32.UartPort(esp32_config()["buses"][0])
    chip.reset_mock()
    port.write(b"ask")
    assert names(chip) == [
        "value[1]",
        "sleep_us[200]",
        "write[b'ask']",
        "flush[]",
        "sleep_us[1145]",
        "value[0]",
    ]


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_the_direction_pin_is_released_on_every_way_out(chip, error):
    port = chip.runtime.esp32.UartPort(esp32_config()["buses"][0])
    chip.machine.UART().flush.side_effect = error
    with pytest.raises(error):
        port.write(b"ask")
    assert names(chip)[-1] == "value[0]"


def test_the_watchdog_waits_for_the_boot_window_and_makes_room_for_an_upload(chip):
    board = chip.runtime.esp32.Esp32Board(esp32_config(), ".")
    chip.reset_mock()
    with pytest.raises(KeyboardInterrupt), board:
        raise KeyboardInterrupt
    assert chip.mock_calls[1:] == [
        call.time.sleep_ms(5000),
        call.machine.WDT(timeout=60_000),
        call.machine.WDT(timeout=600_000),
    ]


def test_a_crash_leaves_the_watchdog_to_restart_the_board(chip):
    with pytest.raises(MemoryError), chip.runtime.esp32.Esp32Board(esp32_config(), "."):
        raise MemoryError
    assert chip.machine.WDT.call_args_list == [call(timeout=60_000)]


def keep_up(wifi, board, seconds):
    for _ in range(seconds // 10):
        board.sleep_ms(10_000)
        wifi.maintain()


def test_wifi_is_joined_again_once_a_minute_and_no_time_server_is_assumed(chip):
    board, station = VirtualBoard(), chip.network.WLAN()
    wifi = chip.runtime.wifi.Wifi(WIFI, board)
    station.isconnected.return_value = True
    keep_up(wifi, board, 600)
    station.isconnected.return_value = False
    station.connect.side_effect = OSError("Wifi Internal Error")
    keep_up(wifi, board, 600)
    assert station.connect.call_args_list == [call("plant", "hunter2")] * 10
    assert len(board.messages) == 3
    assert "hunter2" not in "".join(board.messages)
    assert not chip.machine.RTC.called


def test_the_networks_memory_is_that_of_all_of_esp_idfs_regions(chip):
    chip.esp32.idf_heap_info.return_value = [(6432, 4, 0, 4), (113_840, 30_000, 20_000, 9000)]
    assert chip.runtime.wifi.Wifi(WIFI, VirtualBoard()).spare_bytes() == 30_004


def test_a_dip_of_memory_between_polls_is_named_before_what_it_broke_and_kept_for_an_hour(chip, capsys):
    board, clock = chip.runtime.esp32.Esp32Board(esp32_config(), "."), VirtualBoard()
    board.uptime_ms = clock.uptime_ms
    board.network = chip.runtime.wifi.Wifi(WIFI, board)
    gateway = MagicMock(board=board, stages=[], outputs=[], recovery=MagicMock(shortage=""))
    board.log("all is well")
    chip.esp32.idf_heap_info.return_value = [(113_840, 34_000, 32_000, 200)]
    board.log("check the host")
    assert capsys.readouterr().out.splitlines() == [
        "pvedge: all is well",
        "pvedge: memory was short, with 0 kB left for the network; that makes connections fail",
        "pvedge: check the host",
    ]
    keep_up(board, clock, 3600)
    assert problems(gateway)[0].startswith("memory was short")
    keep_up(board, clock, 10)
    assert problems(gateway) == []


def test_booting_does_not_wait_long_for_a_missing_network(chip):
    board = VirtualBoard()
    chip.network.WLAN().isconnected.return_value = False
    chip.runtime.wifi.Wifi(WIFI, board).join()
    assert board.now == 15_000


def test_systemd_hears_ready_and_the_watchdog(tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", MagicMock())
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.setblocking(False)
        with LinuxBoard({}, ".") as board:
            board.feed()
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]


def test_two_programs_cannot_share_a_port(tmp_path):
    pty = PtyPort(tmp_path / "tty")
    site = make_site(buses__main__port=str(pty.path))
    bus = device_config(site, model_module(), "linux", "python")["buses"][0]
    first = LinuxBoard({}, ".").open_serial(bus)
    with pytest.raises(OSError, match="lock"):
        LinuxBoard({}, ".").open_serial(bus)
    first.close()
    with pytest.raises(OSError, match="rts_direction"):  # a pty has no RS-485 mode
        LinuxBoard({}, ".").open_serial({**bus, "rts_direction": True})
    pty.unplug()
