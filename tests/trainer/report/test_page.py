import base64
from xml.etree import ElementTree

import pytest

from pvedge_trainer.quantities import Scale, number
from pvedge_trainer.report.figures import inline, new_figure
from pvedge_trainer.report.page import HtmlTable, render_page

AWKWARD = '<b>"A&B" $x^$ 功率'


@inline
def titled(title):
    figure = new_figure(1)
    figure.subplots().set_title(title)
    return figure


def test_text_stays_text_in_a_page(tmp_path):
    template = tmp_path / "own.html.j2"
    template.write_text(
        '{% extends "page.html.j2" %}{% block body %}{{ table(data) }}{{ figure("x", name) }}{% endblock %}'
    )
    data = HtmlTable([AWKWARD], [[AWKWARD]])
    page = render_page(template, title=AWKWARD, subtitle="caf\udce9.csv", data=data, name=AWKWARD)
    assert "<b>" not in page
    assert page.count("&lt;b&gt;&#34;A&amp;B&#34;") == 6
    assert b"caf?.csv" in page.encode()


@pytest.mark.filterwarnings("error")
def test_text_stays_text_in_a_figure_and_the_bytes_repeat():
    source = titled(AWKWARD)
    assert AWKWARD in ElementTree.fromstring(base64.b64decode(source.partition(",")[2])).itertext()
    assert titled(AWKWARD) == source


def test_a_table_lines_up_on_the_terminal():
    table = HtmlTable(["Model", "RMSE"], [["KNN", "1,204.5"], ["Least squares", "7"]])
    assert table.as_text().splitlines() == [
        "Model             RMSE",
        "KNN            1,204.5",
        "Least squares        7",
    ]


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.012345, "0.0123"), (-12.34, "-12.3"), (12345.6, "12,346"), (float("nan"), "–")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_only_power_and_energy_take_a_prefix():
    assert Scale.suiting(9_500, "W").quantity(9_500) == "9,500 W"
    assert Scale.suiting(669_000, "W").quantity(669_000) == "669 kW"
    assert Scale.suiting(2e7, "Wh").label("Lost") == "Lost (MWh)"
    assert Scale.suiting(2e7, "").quantity(2e7) == "20,000,000"
