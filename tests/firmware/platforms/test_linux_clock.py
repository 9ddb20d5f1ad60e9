import time
from unittest.mock import MagicMock

import pytest

from pvedge_runtime.platforms import linux_clock
from pvedge_runtime.platforms.linux import LinuxBoard

RTC, BOOT = "sys/class/rtc/rtc0/since_epoch", "proc/sys/kernel/random/boot_id"
PI = {"sys/firmware/devicetree": "", BOOT: "first"}


@pytest.fixture
def check(tmp_path, monkeypatch):
    def on_machine_with(files, is_synchronised=False):
        monkeypatch.setattr(linux_clock, "kernel_is_synchronised", lambda: is_synchronised)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return linux_clock.ClockCheck(str(tmp_path), f"{tmp_path}/")

    return on_machine_with


def test_a_machine_that_never_restores_its_clock_is_believed(check):
    assert check({}).is_right()


def test_a_battery_clock_counts_only_if_it_has_kept_the_time(check):
    assert not check({**PI, RTC: "35"}).is_right()
    assert check({**PI, RTC: str(int(time.time()))}).is_right()


def test_a_clock_that_is_set_by_hand_counts(check, monkeypatch):
    waiting = check(PI)
    assert not waiting.is_right()
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 7200)
    assert waiting.is_right()


def test_synchronisation_is_remembered_until_the_next_boot(check):
    assert check(PI, is_synchronised=True).is_right()
    assert check(PI).is_right()
    assert not check({**PI, BOOT: "second"}).is_right()


@pytest.mark.parametrize("is_trusted", [False, True])
def test_the_site_can_vouch_for_the_clock(is_trusted, monkeypatch, capsys):
    monkeypatch.setattr("signal.signal", MagicMock())
    monkeypatch.setattr(linux_clock.ClockCheck, "is_right", lambda _: False)
    with LinuxBoard({"trust_clock": is_trusted}, ".") as board:
        assert (abs(board.time_ms() / 1000 - time.time()) < 600) == is_trusted
    assert ("trust_clock = true" in capsys.readouterr().err) != is_trusted
