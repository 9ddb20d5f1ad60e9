import json

import pandas as pd
import pytest
from known_plant import earlier, open_model, plant, trained, with_loss

from pvedge_gateway.site import TEMPLATE
from pvedge_trainer.model.file import load_model, save_model


@pytest.fixture
def model(tmp_path):
    save_model(open_model(), tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.fixture
def log(tmp_path):
    frame, _ = with_loss(plant(days=3), "2024-06-12 10:00", "2024-06-12 14:00", 1)
    frame.tz_localize("Etc/GMT-7").to_csv(tmp_path / "<b>plant.csv")
    return tmp_path / "<b>plant.csv"


def test_json_has_the_events_in_the_logs_own_time_and_each_days_energy(pvedge, model, log):
    result = json.loads(pvedge("monitor", model, log, "--json").stdout)
    (event,) = result["events"]
    assert (event["kind"], event["start"], event["end"]) == (
        "outage",
        "2024-06-12T10:00:00+07:00",
        "2024-06-12T14:00:00+07:00",
    )
    assert [day["lost_kwh"] for day in result["days"]] == [0, event["lost_kwh"], 0]
    assert result["lost_kwh"] == event["lost_kwh"] > 100


def test_text_report_and_csv(pvedge, model, log, tmp_path):
    result = pvedge("monitor", model, log, "--report", tmp_path / "r.html", "-o", tmp_path / "rows.csv")
    page, rows = (tmp_path / "r.html").read_text(), pd.read_csv(tmp_path / "rows.csv", index_col=0)
    assert "outage  2024-06-12 10:00  2024-06-12 14:00" in result.stdout
    assert "outage (1)." in page
    assert page.count("data:image/svg") == 3
    assert "&lt;b&gt;plant.csv" in page
    assert rows.loc["2024-06-12T12:00:00+07:00", ["regime", "alarms"]].tolist() == ["tracking", 1]


def test_the_flag_overrides_the_site_and_the_site_the_model(pvedge, model, log, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(TEMPLATE.read_text().replace('# limit = "none"', 'limit = "constant_cap"\ncap_w = 900'))

    def limit(*flags):
        return json.loads(pvedge("monitor", model, log, "--json", *flags).stdout)["limit"]

    assert limit() == {"kind": "none", "watts": 0}
    assert limit("--site", site) == {"kind": "constant_cap", "watts": 900}
    assert limit("--site", site, "--limit", "fixed-reserve:5") == {"kind": "fixed_reserve", "watts": 5}


def test_a_log_with_power_alone_trains_and_is_monitored(pvedge, tmp_path):
    log, model = tmp_path / "log.csv", tmp_path / "m.json"
    with_loss(plant(days=6), "2024-06-15 10:00", "2024-06-15 14:00", 1)[0][["pv_power"]].to_csv(log)
    assert (
        "Dirt and"
        in pvedge("train", log, "--position", "36.5,3", "--until", "2024-06-15", "-o", model).stdout
    )
    (event,) = json.loads(pvedge("monitor", model, log, "--json").stdout)["events"]
    assert (event["kind"], event["start"]) == ("outage", "2024-06-15T10:00:00")


def test_train_takes_a_limit(pvedge, tmp_path):
    earlier().to_csv(tmp_path / "log.csv")
    result = pvedge("train", tmp_path / "log.csv", "--limit", "constant_cap:60000", "-o", tmp_path / "m.json")
    assert "Limit: a cap of 60,000 W (as given)" in result.stdout
    assert load_model(tmp_path / "m.json").monitor.limit.watts == 60_000


@pytest.mark.parametrize("text", ["cap", "constant_cap", "constant_cap:-1", "none:5", "zero_export:1kW"])
def test_a_malformed_limit_is_a_usage_error(pvedge, model, log, text):
    assert "constant_cap:W" in pvedge("monitor", model, log, "--limit", text, status=2).stderr


def test_a_model_without_a_monitor_says_why(pvedge, model, log):
    save_model(trained(earlier(), target="module_temp"), model)
    assert "because the target is not pv_power" in pvedge("monitor", model, log, status=1).stderr


def test_no_input_is_overwritten(pvedge, model, log):
    assert "is also an input" in pvedge("monitor", model, log, "--report", log, status=1).stderr
