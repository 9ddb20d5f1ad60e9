"""Whatever the network, the service and the power do, news of every event arrives, once and in order."""

import random
import re

import pytest
from alert_servers import http_server
from gateway_rig import NOON
from plant_events import closed, opened

from pvedge_runtime.outputs.alerts.packing import pack

PARTS = [f"süd{number}" for number in range(200)]
POISON = "casino"  # a part whose name the service never takes
STEP_S, STEPS, MOST_PER_HOUR, SERVICE_BYTES = 300, 150, 6, 1024
LINES = {
    "open": r"(\w+) has given nothing|Outage also at (.+)",
    "closed": r"(\w+) is producing again|Outage of (\w+) since|Outage also closed at (.+)",
}


class Service:
    """It has moods, a size, a quota and a word that it refuses. It notes what a client should never do."""

    def __init__(self, server, chance):
        self.server, self.offences, self.taken_at = server, [], []
        self.now = self.barred_until = 0
        self.mood = 200
        self.most_bytes = chance.choice([SERVICE_BYTES, 400])  # the smaller is not what the service declares
        self.per_two_hours = chance.choice([5, 100])
        server.status_for = self.status_for

    def status_for(self, body):
        self.server.retry_after_s = 0
        if len(body.encode()) > SERVICE_BYTES:
            self.offences.append(f"{len(body.encode())} bytes")
        if self.now < self.barred_until:
            self.offences.append("it did not wait out the quota")
        if self.mood != 200:
            return self.mood
        recent = [time for time in self.taken_at if self.now - time < 7200]
        if len(recent) >= self.per_two_hours:
            self.barred_until = recent[0] + 7200
            self.server.retry_after_s = self.barred_until - self.now
            return 429
        if len(body.encode()) > self.most_bytes or POISON in body:
            return 400
        self.taken_at.append(self.now)
        return 200


def news_in(texts):
    """Each part and its state, in the order of arrival."""
    for line in "\n".join(texts).splitlines():
        for state, pattern in LINES.items():
            if match := re.search(pattern, line):
                yield from ((part, state) for part in match[match.lastindex].split(", "))


def changes(chance, down, time):
    """Mostly nothing, often a few parts, and now and then most of them at once."""
    count = chance.choices([0, 1, 5, len(PARTS)], [70, 20, 8, 2])[0]
    for part in chance.sample(PARTS, count) + [POISON] * (chance.random() < 0.02):
        if part in down:
            yield closed(part=part, start=down.pop(part), end=time)
        else:
            down[part] = time
            yield opened(part=part, start=time)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 5))])
def test_news_of_every_event_arrives_in_order_and_within_the_limits(start, seed):
    chance, down, happened = random.Random(seed), {}, []
    with http_server() as server:
        service = Service(server, chance)
        alerts = {"urls": [f"ntfy://{server.place}/roof"], "most_per_hour": MOST_PER_HOUR}
        gateway, started_at = start("esp32", script=[], outputs__alerts=alerts), 0

        def pass_time():
            gateway.deliver()
            since = max(started_at, service.now - 3599)
            assert sum(time > since for time in service.taken_at) <= MOST_PER_HOUR
            service.now += STEP_S
            gateway.wait(STEP_S)

        for step in range(STEPS):
            time = NOON + service.now
            if chance.random() < 0.1:
                gateway.deliver()
                service.mood = chance.choice([200, 200, 200, None, 400, 403, 503])
            events = list(changes(chance, down, time))
            happened += [(step, event["part"], event["state"]) for event in events]
            if chance.random() < 0.03:  # the power fails, and only the stage's list tells what has changed
                gateway.deliver()
                gateway.kill()
                service.barred_until, started_at = 0, service.now
                gateway = start("esp32", time, script=[], outputs__alerts=alerts)
                events = [opened(part=part, start=since) for part, since in down.items()]
            gateway.judge(time, *events)
            pass_time()
        gateway.deliver()
        service.mood = 200
        expected = [each for each in happened if each[1] != POISON]
        for _ in range(2000):
            if len(list(news_in(server.texts()))) >= len(expected):
                break
            pass_time()

    arrived = list(news_in(server.texts()))
    assert len(arrived) == len(expected) > 50
    assert service.offences == []
    at = 0
    for step in sorted({step for step, *_ in expected}):
        of_step = {(part, state) for when, part, state in expected if when == step}
        assert set(arrived[at : at + len(of_step)]) == of_step
        at += len(of_step)


@pytest.mark.parametrize("seed", range(20))
def test_packing_keeps_every_letter_and_never_exceeds_the_size(seed):
    chance = random.Random(seed)
    gaps = chance.choice(["", " ", " \n"])
    texts = [
        "x" + "".join(chance.choices("aß€😀" * 5 + gaps, k=chance.randrange(900))) + "x" for _ in range(9)
    ]
    due = [
        {"number": number, "title": "", "type": "", "text": text, "time": 0, "written": "late"}
        for number, text in enumerate(texts, 1)
    ]
    place, size, sent = (0, 0), chance.choice([67, 160, 1024, 2000]), []
    while place[0] < len(due):
        message, place = pack(
            due[place[0] :], place, size, chance.random() < 0.2, "Röof", chance.choice([0, 9999])
        )
        sent.append(message["text"])
    assert max(len(text.encode()) for text in sent) <= size
    assert re.sub(r"\(late\)|Röof, continued:|\s", "", "".join(sent)) == re.sub(r"\s", "", "".join(texts))
