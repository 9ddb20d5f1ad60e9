"""The steps of a soak test: flash an empty board, play the days to it, and empty it again."""

import json
import re
import time
from contextlib import closing
from functools import partial
from importlib import resources
from pathlib import Path

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.flash import steps
from pvedge_gateway.flash.console import Console
from pvedge_gateway.flash.esp32 import Esp32Target, check_fit
from pvedge_gateway.flash.target import Notify
from pvedge_gateway.site import Site
from pvedge_hil.emulation.registers import Recording
from pvedge_hil.emulation.sites import Document, on_one_bus
from pvedge_hil.soak.days import RESTART_HOUR, SERVERS_AWAY_HOURS, Days
from pvedge_hil.soak.report import Report
from pvedge_hil.soak.servers import Servers
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.model import Model

_SILENCE_S = 180  # without a poll, beyond the time in which the watchdog restarts a board
_MOST_RESTARTS = 5
_USUAL_RATED_W = 10_000  # where neither the site nor the model gives the plant's size
_FIGURES = re.compile(r"soak: (\d+) (\d+) (\d+) (\d+) (\d+)")  # as rig/soak_output.py prints them
_MESSAGE = re.compile(r"pvedge: (?!version \d+ is running)(.*)|(\w*Error\b.*|  File \".*|rst:.*|Guru .*)")


def soak(model: Model, site: Site, port: str, address: str, whole_days: int, notify: Notify) -> Report:
    """`address` is this computer's, as the board reaches it."""
    if not site.wifi:
        raise PvedgeError(
            "The soak test reaches the board over Wi-Fi. Add a [wifi] table to the site file, or test a "
            "board without Wi-Fi by `pvedge replay --device`."
        )
    compiled = compile_model(model)
    check_fit(compiled, site)
    days = Days(site, whole_days, model.interval_s, site.plant.rated_w or model.rated_power or _USUAL_RATED_W)
    with Servers(address) as servers:
        site = _served_site(site, days, servers, model.interval_s)
        with closing(Console(port, notify)) as console:
            target = Esp32Target(console, notify, partial(_add_soak_output, days.start))
            if target.call("is_in_use"):
                raise PvedgeError(
                    f"The board at {port} has a main.py or a /pvedge, and simulated days must not get into "
                    "a real log. Use another board. Or fetch the log with `pvedge pull`, and remove both "
                    f"with `mpremote connect {port} rm -r :pvedge :main.py`."
                )
            try:
                number = steps.flash(target, compiled, site, None, notify).status.versions[0]["number"]
                player = _Player(console, days, servers, notify)
                player.play(site.gateway.watchdog_s + _SILENCE_S)
                report = player.report
                _count_deliveries(report, site, days, servers)
                target.stop_gateway()
                report.problems = activity.problems if (activity := target.activity()) else []
                report.messages = [target.located(each, number) for each in report.messages]
            finally:
                _uninstall(target, notify)
    return report


def _served_site(site: Site, days: Days, servers: Servers, interval_s: int) -> Site:
    """The site with our servers in the place of its own, and with one poll in each interval."""
    bus: Document = {"host": servers.address}
    document = on_one_bus(site, bus)
    bus["tcp_port"] = servers.start_logger(Recording(Site.model_validate(document), days.frame))
    document["gateway"] = {**document.get("gateway", {}), "poll_s": interval_s}
    outputs = site.outputs.model_dump(exclude_unset=True, exclude_computed_fields=True)
    if site.outputs.mqtt:
        outputs["mqtt"].update(host=servers.address, port=servers.start_broker(), tls=False)
        outputs["mqtt"].pop("ca_certificate", None)
    if alerts := site.outputs.alerts:
        receiver = f"{servers.address}:{servers.start_alert_receiver()}"
        outputs["alerts"]["urls"] = [f"ntfy://{receiver}/soak{at}" for at in range(len(alerts.urls))]
        outputs["alerts"]["mute"] = ()  # or the outage might send nothing
        if alerts.heartbeat:
            outputs["alerts"]["heartbeat"] = f"http://{receiver}/"
    return Site.model_validate({**document, "wifi": site.wifi, "outputs": outputs})


def _add_soak_output(start: int, bundle: Path) -> None:
    source = resources.files("pvedge_hil.rig").joinpath("soak_output.py").read_bytes()
    (bundle / "pvedge_runtime/outputs/soak.py").write_bytes(source)
    config = json.loads((bundle / "config.json").read_bytes())
    config["outputs"]["soak"] = {"start": start}
    (bundle / "config.json").write_bytes(json.dumps(config, ensure_ascii=False).encode())


class _Player:
    """Follows the board's clock with the plant and the servers, and keeps the report."""

    def __init__(self, console: Console, days: Days, servers: Servers, notify: Notify) -> None:
        self.report = Report(intervals=len(days.frame) - 1)
        self._console, self._days, self._servers, self._notify = console, days, servers, notify
        self._uptime_ms = 0  # at the board's last poll
        self._unread = ""  # of its console

    def play(self, patience_s: float) -> None:
        """Until the days are over, the board is silent for `patience_s`, or it keeps restarting."""
        report, heard_at = self.report, time.monotonic()
        while report.played < report.intervals and len(report.restarts) < _MOST_RESTARTS:
            line = self._next_line()
            if message := _MESSAGE.match(line):
                report.messages.append(f"{self._days.name_of(report.played)}  {message[1] or message[2]}")
                self._notify(report.messages[-1])
            elif figures := _FIGURES.fullmatch(line):
                self._take_poll(*map(int, figures.groups()))
                heard_at = time.monotonic()
            if time.monotonic() - heard_at > patience_s:
                return

    def _next_line(self) -> str:
        """Empty after a second of silence."""
        if "\n" not in self._unread:
            self._unread += self._console.listen("\n", 1)[0]
        line, has_ended, rest = self._unread.partition("\n")
        if not has_ended:
            return ""
        self._unread = rest
        return line.rstrip()

    def _take_poll(self, at: int, uptime_ms: int, poll_ms: int, lowest_bytes: int, kept_bytes: int) -> None:
        report, hours = self.report, self._days.frame.index.hour
        row = min(self._days.row_at(at), report.intervals)
        now = self._days.name_of(row)
        if uptime_ms < self._uptime_ms:
            report.restarts.append(now)
        report.add_poll(now, poll_ms / 1000, lowest_bytes / 1024, kept_bytes / 1024)
        is_new_hour = row > report.played and hours[row] != hours[report.played]
        self._uptime_ms, report.played = uptime_ms, max(row, report.played)
        self._servers.row = min(row + 1, report.intervals)
        self._servers.are_away = hours[self._servers.row] in SERVERS_AWAY_HOURS
        if is_new_hour:
            self._notify(f"{now}  The network has had at least {report.lowest_free_kb:.1f} kB free.")
        if is_new_hour and hours[row] == RESTART_HOUR:
            self._notify(f"{now}  Restarting the board, as `pvedge status` does.")
            self._console.take_over()
            self._console.restart()
            self._uptime_ms, self._unread = 0, ""


def _count_deliveries(report: Report, site: Site, days: Days, servers: Servers) -> None:
    if site.outputs.mqtt and site.outputs.mqtt.enabled:
        # The first interval may be cut short by the start, and the last is still on its way.
        report.lost_by_mqtt = len(set(range(1, report.played - 1)) - set(map(days.row_at, servers.intervals)))
    if site.outputs.alerts and site.outputs.alerts.enabled and site.outputs.alerts.urls:
        report.alerts = servers.alerts


def _uninstall(target: Esp32Target, notify: Notify) -> None:
    try:
        target.call("uninstall")
    except PvedgeError as error:
        notify(
            f"{error} The simulated days are still on the board. Before it goes to a plant, remove them with "
            f"`mpremote connect {target.name} rm -r :pvedge :main.py`."
        )
