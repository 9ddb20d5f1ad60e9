import json
import os
import re
import subprocess
from html import unescape

import pytest

MARKUP = "<img src=x onerror=alert(1)><!--<script>"
# Uses the page as a reader would, and leaves what it saw in the title.
READER = """<script>
const names = () => [...tableBody.querySelectorAll("tr:not([hidden]) a")].map((link) => link.textContent);
const seen = { ranked: names() };
document.querySelectorAll("#plants th button")[4].click();
seen.byProduction = names();
Object.assign(byId("search"), { value: "SILENT" }).dispatchEvent(new Event("input"));
seen.found = names();
seen.events = byId("plant-events").textContent;
const isInked = (id) => byId(id).getContext("2d").getImageData(0, 0, 300, 200).data.some(Boolean);
seen.inked = ["map", "chart"].map(isInked);
seen.heading = byId("plant-name").textContent;
document.title = JSON.stringify(seen);
</script>"""


@pytest.fixture
def report(summer, write, judge, tmp_path):
    logs = {name: (power.resample("D").sum() / 1000).rename("Yield (kWh)") for name, power in summer.items()}
    logs[MARKUP] = logs.pop("home-01")
    logs[MARKUP]["2024-07-15":] *= 0.5
    write(logs | {"home-02": logs["home-02"][:"2024-07-20"]})
    return judge("--report", tmp_path / "fleet.html"), (tmp_path / "fleet.html").read_text(encoding="utf-8")


def test_it_leads_with_the_visits_and_needs_no_other_file(report):
    _, page = report
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings == ["Visit now (1)", "Silent (1)", "All plants (6)", "Plants by day"]
    assert "<img" not in page
    assert MARKUP in unescape(page.partition("<h2>Silent")[0])
    assert not re.search(r'https?:|url\(|src="|href="[^#]', page)


@pytest.mark.long
def test_it_sorts_searches_and_draws_in_chromium(report, program, tmp_path):
    plants, page = report
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr"
    flags += " --no-sandbox" * (os.geteuid() == 0)

    def shown(html):
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        command = [program("chromium"), *flags.split(), f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
        address = f"{(tmp_path / 'page.html').as_uri()}#plant-0"
        result = subprocess.run([*command, address], capture_output=True, encoding="utf-8")
        assert "CONSOLE" not in result.stderr  # where a script's error or a breach of the policy would show
        return result.stdout

    assert re.search("<dialog [^>]*open", shown(page))
    with_reader = re.sub("<meta http-equiv.*", "", page).replace("</main>", READER + "</main>")
    seen = json.loads(unescape(re.search("<title>(.*?)</title>", shown(with_reader))[1]))
    assert seen["ranked"] == list(plants)
    assert seen["byProduction"] == sorted(plants, key=lambda name: -plants[name]["produced_kwh"])
    assert (seen["found"], seen["heading"], seen["inked"]) == (["home-02"], MARKUP, [True, True])
    assert "Low output2024-07-15still open" in seen["events"]
