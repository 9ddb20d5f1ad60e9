"""What Home Assistant makes of the messages: its problem sensor, and its sums of energy."""

import pytest
from gateway_rig import NOON
from home_assistant import entities, problem_sensor, render
from known_plant import zero_export_model
from plant_events import TWO_INVERTERS, opened
from recorder_sum import RecorderSum

from pvedge_codegen.fixed_point.compiler import compile_model

MIDNIGHT = NOON + 12 * 3600


def recorded(broker, name):
    config, recorder = entities(broker)[name], RecorderSum()
    assert config["state_class"] == "total_increasing"
    for state in broker.on("state"):
        recorder.add(render(config, state))
    return recorder


@pytest.fixture
def produce(start, platform, broker, until):
    """Starts a gateway with the real monitor, gives it quarters of an hour, and cuts its power."""
    broker.start(until)
    compiled = compile_model(zero_export_model())

    def run(first, powers):
        gateway = start(platform, evidence=None, compiled=compiled, outputs__mqtt=broker.settings())
        for row, power in enumerate(powers):
            time, light = first + 900 * row, max(power, 0) / 45
            gateway.interval(time, irradiance=light, pv_power=power, load_power=power + 90, grid_power=90)
            until(lambda time=time: time in [record["time"] for record in broker.on("interval")])
            gateway.poll(time, ambient_temp=row)
            until(lambda row=row: broker.on("state")[-1]["ambient_temp"] == row)
        gateway.kill()

    return run


def test_a_power_cut_neither_books_energy_twice_nor_loses_it(produce, broker):
    produce(NOON, [0, 4000, 4400, 4800, 5200, 5600, 6000, 6400])
    produce(NOON + 9 * 900, [400, 800])
    produce(NOON + 12 * 900, [8000])
    assert recorded(broker, "Produced today").sum == pytest.approx(11.4)
    assert recorded(broker, "Produced in total").sum == pytest.approx(11.4)


def test_a_draw_at_night_is_not_production_and_midnight_loses_none(produce, broker):
    produce(MIDNIGHT - 4 * 900, [0, 2000, 1000, -40, -40, -44, -48, 400, 4000])
    for name in ("Produced today", "Produced in total"):
        recorder = recorded(broker, name)
        assert (recorder.sum, recorder.refused) == (pytest.approx(1.85), [])


def test_a_clock_that_jumps_to_tomorrow_and_back_loses_none(produce, broker):
    produce(NOON, [0, 4000, 4400])
    produce(NOON + 86_400, [4800])
    produce(NOON + 4 * 900, [5200, 5600])
    for name in ("Produced today", "Produced in total"):
        assert recorded(broker, name).sum == pytest.approx(6)


def test_totals_take_in_jumps_and_days_that_the_broker_missed(start, broker, until):
    gateway = start("esp32", script=[], outputs__mqtt=broker.settings())
    for time, lost in [(NOON, 0), (NOON + 300, 9.5), (MIDNIGHT, None), (MIDNIGHT + 36_000, 12)]:
        gateway.judge(time, lost_kwh=lost)
    gateway.kill()
    broker.start(until)
    gateway = start("esp32", script=[], outputs__mqtt=broker.settings())
    # The monitor has fallen back to 7. Then the clock is lost for a while, which begins no new day.
    for time, lost in [(MIDNIGHT + 40_000, 7), (946_684_800, 7.5), (MIDNIGHT + 50_000, 8)]:
        gateway.judge(time, lost_kwh=lost)
    until(lambda: len(broker.on("interval")) >= 7)
    state = broker.on("state")[-1]
    assert (state["lost_kwh"], state["lost_total_kwh"], state["produced_kwh"]) == (13, 22.5, None)


def test_the_problem_sensor_is_off_only_while_the_plant_is_seen(start, platform, broker, until):
    broker.start(until)
    gateway = start(platform, script=[], has_model=False, outputs__mqtt=broker.settings(), **TWO_INVERTERS)
    marks = iter(range(100))

    def shown(**values):
        mark = next(marks)
        gateway.poll(ambient_temp=mark, **values)
        until(lambda: broker.on("state")[-1:] and broker.on("state")[-1]["ambient_temp"] == mark)
        return problem_sensor(broker)

    assert shown() == "unavailable"  # nothing has been judged yet
    gateway.judge(NOON)
    assert (shown(), shown(pv_power=None)) == ("OFF", "unavailable")
    gateway.judge(NOON + 300, verdict="cannot_tell")
    assert shown() == "unavailable"
    gateway.judge(NOON + 600, opened("no_data"), verdict="cannot_tell")
    assert shown(pv_power=None) == "ON"
    gateway.wait(0)
    shown(**{"pv_power.west": 1200})
    assert float(render(entities(broker)["PV power west"], broker.on("state")[-1])) == 1200
    assert "Estimate" not in entities(broker)


def test_the_grids_and_the_batterys_totals_keep_each_direction_apart_and_never_fall(
    start, platform, broker, until
):
    broker.start(until)
    site = {"outputs__mqtt": broker.settings(energy_totals=True), "channels__battery_power": "-meter.power"}
    for marks in (range(13), range(13, 26)):  # a power cut takes the last of each
        gateway = start(platform, **site)
        for mark in marks:
            power = (7200, -3600)[(mark - marks[0]) % 2]
            gateway.wait(50)
            gateway.poll(ambient_temp=mark, grid_power=power, battery_power=None if power < 0 else -1440)
            until(lambda mark=mark: mark in [state["ambient_temp"] for state in broker.on("state")])
        gateway.kill()
    flows = {"Grid import": 1.2, "Grid export": 0.6, "Battery charge": 0.24, "Battery discharge": 0}
    for name, kwh in flows.items():
        assert recorded(broker, f"{name} in total").sum == pytest.approx(kwh, rel=0.05)
        assert entities(broker)[f"{name} in total"]["device_class"] == "energy"


def test_the_experts_entities_are_diagnostic_and_the_rest_have_plain_names(produce, broker):
    produce(NOON, [4000])
    diagnostic = {name for name, config in entities(broker).items() if config.get("entity_category")}
    assert {"Regime", "Learning progress", "Unused PV power", "Alarms"} <= diagnostic
    assert {"PV power", "Expected PV power", "Plant status", "Lost today"} <= set(
        entities(broker)
    ) - diagnostic
