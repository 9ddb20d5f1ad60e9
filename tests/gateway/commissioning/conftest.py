import tomllib
from decimal import Decimal
from types import SimpleNamespace

import pytest
from emulated_plant import Units
from gateway_rig import VirtualBoard

from pvedge_gateway.commissioning.channels import plan_channels
from pvedge_gateway.commissioning.line import Line
from pvedge_gateway.commissioning.probe import probe
from pvedge_gateway.commissioning.recognition import Unit
from pvedge_gateway.commissioning.search import search
from pvedge_gateway.commissioning.site_text import site_text
from pvedge_gateway.site import Bus, site_from


@pytest.fixture
def recognise():
    return lambda held: Unit(Line(Bus(port="COM3"), VirtualBoard(Units({1: held}))), 1, 1000).recognise()


@pytest.fixture
def scan():
    """Scans `units` on a virtual serial line, and probes them by the site file that results."""

    def run(units, asked=None):
        asked = asked or range(min(units.maps), max(units.maps) + 1)
        findings = search(Bus(port="COM3"), asked, VirtualBoard(units), lambda *_: None)
        plan = plan_channels(findings.devices)
        text = site_text(findings, plan)
        site = site_from(tomllib.loads(text, parse_float=Decimal))
        report = probe(site, VirtualBoard(units))
        values = {name: channel["value"] for name, channel in report.channels.items()}
        profiles = {device.unit: device.profile for device in site.devices.values()}
        return SimpleNamespace(
            text=text,
            remarks=" ".join(text.replace("#", " ").split()),
            guesses=findings.doubts + plan.guesses,
            site=site,
            profiles=profiles,
            values=values,
            problems=report.problems,
        )

    return run
