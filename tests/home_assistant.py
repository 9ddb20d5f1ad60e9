"""What Home Assistant makes of the messages that a broker has heard."""

import json

import jinja2


def entities(broker):
    configs = [json.loads(payload) for topic, payload in broker.heard if topic.startswith("homeassistant/")]
    return {config["name"]: config for config in configs}


def render(config, state):
    return jinja2.Template(config["value_template"]).render(value_json=state)


def problem_sensor(broker):
    problem, state = entities(broker)["Problem"], broker.on("state")[-1]
    will, is_seen = problem["availability"]
    assert (will, problem["availability_mode"]) == ({"topic": "pvedge/my_plant/status"}, "all")
    return render(problem, state) if render(is_seen, state) == "online" else "unavailable"
