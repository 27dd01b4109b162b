"""The routes, against a running service and its PLC."""

import asyncio
import json
import math
import re
import time
from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import TypeAdapter

from historian.records import Sample
from supervisor.servers.views import shapes
from supervisor.servers.views.loops import loop_view
from tests.supervisor.plants import Works, loop, program, ramp, soak
from tests.supervisor.web.site import ODD, quick_loop, until

FAHRENHEIT = {"units": "F", "timezone": "UTC"}
HOT = quick_loop(setpoint=392, limits={"max": 608})  # 200 °C and 320 °C
ODD_LOOP = f"/api/loops/{quote(ODD, safe='')}"
FIRING = program(ramp(150, time="1h"), soak("1h"))


def body(answer, status=200, shape=None):
    assert answer.status_code == status, answer.text
    if shape:
        TypeAdapter(shape).validate_json(answer.text, strict=True, extra="forbid")
    return answer.json()


async def samples(client):
    families = text_string_to_metric_families((await client.get("/metrics")).text)
    return {
        (sample.name.removeprefix("electroheat_"), *sorted(sample.labels.values())): sample.value
        for family in families
        for sample in family.samples
    }


async def test_a_loop_with_an_odd_name_in_a_fahrenheit_plant(site):
    async with site.running({ODD: HOT}, plant=FAHRENHEIT):
        client = site.client("engineer")
        [view] = body(await client.get("/api/loops"))
        assert (view["name"], view["temperature"], view["setpoint"]) == (ODD, 212, 392)
        assert body(await client.patch(ODD_LOOP, json={"setpoint": 482}))["setpoint"] == 482
        assert site.service.running.loop(ODD).setpoint == pytest.approx(250)
        assert "608 °F" in body(await client.patch(ODD_LOOP, json={"setpoint": 608}), 422)["detail"]
        body(await client.patch(ODD_LOOP, json={"duty": 40}), 409)
        body(await client.patch(ODD_LOOP, json={"mode": "manual", "duty": 40}))
        await until(lambda: site.plc.duties[0] == pytest.approx(40))

        found = await samples(client)
        assert found["loop_temperature_celsius", ODD] == 100
        assert found["loop_duty_ratio", ODD] == 0.4
        assert found["loop_mode", *sorted([ODD, "manual"])] == found["device_up", "plc"] == 1
        assert found[("power_watts",)] == 2400
        assert [value > 0 for key, value in found.items() if key[0] == "scans_total"] == [True]

        body(await client.get(f"{ODD_LOOP}/twin"), shape=shapes.TwinShape)
        body(await client.post(f"{ODD_LOOP}/twin/load"), shape=shapes.TwinShape)
        body(await client.post(f"{ODD_LOOP}/twin/relearn"), shape=shapes.TwinShape)
        tuning = body(await client.get(f"{ODD_LOOP}/tuning"))
        assert tuning["model"]["gain"] == pytest.approx(674)
        change = {"model": {"gain": 900, "lag": "50min", "delay": 30}, "control": {"law": "pid"}}
        tuned = body(await client.patch(f"{ODD_LOOP}/tuning", json=change))
        assert (tuned["law"], tuned["model"]["gain"]) == ("pid", pytest.approx(900))
        assert site.service.running.loop(ODD).table.model.gain == pytest.approx(500)
        assert body(await client.delete(f"{ODD_LOOP}/tuning")) == tuning

        body(await client.get(f"{ODD_LOOP}/autotune"), 404)
        test = body(await client.post(f"{ODD_LOOP}/autotune", json={"setpoint": 302}))
        assert test["setpoint"] == 302
        body(await client.post(f"{ODD_LOOP}/autotune/accept"), 409)
        assert body(await client.delete(f"{ODD_LOOP}/autotune"))["mode"] != "autotune"

        past = math.floor(time.time()) - 7200
        site.service.historian.add_samples(
            Sample(past + n, ODD, 100.0, 200.0, 40.0, 90.0, 10.0, "auto", "good") for n in range(9)
        )
        await asyncio.wrap_future(site.service.historian.flush())
        asked = {"loop": ODD, "from": past, "to": past + 9}
        trend = body(await client.get("/api/history", params=asked))
        firsts = [trend[key][0] for key in ("temperature", "setpoint", "duty", "twin", "residual")]
        assert firsts == [212, 392, 40, 194, 18]
        assert len(trend["time"]) == len(trend["max"]["temperature"]) == 9
        events = body(await client.get("/api/events", params={"loop": ODD, "kind": "command"}))
        assert (events[0]["user"], events[0]["loop"]) == ("engineer script", ODD)


async def test_an_alarm_from_its_raising_to_its_reset(site):
    async with site.running({ODD: quick_loop(model=None)}):
        client = site.client("engineer")

        async def tripped():
            alarms = body(await client.get("/api/alarms"))
            return next((alarm for alarm in alarms if alarm["kind"] == "over_temperature"), None)

        async def answer(verb, **options):
            return await client.post(f"/api/alarms/{quote(alarm['id'], safe='')}/{verb}", **options)

        site.furnaces[0].reading = 330
        alarm = await until(tripped)
        assert (await samples(client))["alarms_active", "critical"] >= 1
        assert body(await answer("ack"))["state"] == "acknowledged"
        body(await answer("reset"), 409)
        body(await client.patch(ODD_LOOP, json={"mode": "manual"}), 409)
        site.furnaces[0].reading = 100

        async def reset():
            return (await answer("reset")).status_code == 200

        await until(reset)
        alarm = {"id": "overrun"}
        assert body(await answer("remove"))["state"] == "out_of_service"
        assert body(await answer("restore"))["state"] != "out_of_service"
        body(await answer("shelve", json={"duration": "25h"}), 422)

        site.furnaces[0].reading = math.nan
        await until(lambda: site.service.running.loop(ODD).sensor.quality == "bad")
        assert body(await client.get(ODD_LOOP))["temperature"] is None
        assert ("loop_temperature_celsius", ODD) not in await samples(client)


async def test_a_program_from_the_library_to_the_end_of_its_run(site):
    loops = {ODD: HOT, "rear": quick_loop(1, limits={"max": 608}), "apart": quick_loop(2)}
    loops["tail"] = quick_loop(3, setpoint=None, start="auto", follow={"loop": "rear"})
    async with site.running(loops, plant=FAHRENHEIT):
        client, choice = site.client("engineer"), {"program": "Bisque 04", "loops": [ODD, "rear"]}
        texts = [f"# {number}\n{FIRING}" for number in range(4)]
        saves = (client.put("/api/programs/Bisque 04", json={"text": text}) for text in texts)
        assert {answer.status_code for answer in await asyncio.gather(*saves)} == {200}
        stored = body(await client.get("/api/programs/Bisque 04"))["text"]
        assert stored == (await site.audit())[-1]["data"]["after"]
        assert body(await client.get("/api/programs"))[0]["title"] == "Test"
        preview = body(await client.post("/api/preview", json=choice), shape=shapes.PreviewShape)
        assert preview["segments"][0]["target"] == 302

        run = body(await client.post("/api/runs", json=choice), 201, shapes.RunShape)
        url = f"/api/runs/{run['id']}"
        body(await client.post("/api/runs", json=choice), 409)
        body(await client.post(f"{url}/skip?segment=2"), 409)
        body(await client.post(f"{url}/skip?segment=1"))
        soaking = body(await client.get(url))
        assert run["setpoint"] < run["setpoint_after_skip"] == soaking["setpoint"] == 302
        assert soaking["setpoint_after_skip"] is None
        for order, state in ("hold", "held"), ("resume", "running"), ("abort", "ended"):
            assert body(await client.post(f"{url}/{order}"))["state"] == state
        assert body(await client.get(url), shape=shapes.RunShape)["outcome"] == "aborted"
        await asyncio.wrap_future(site.service.historian.flush())
        story = ["started", "skipped", "held", "resumed", "aborted"]
        for name, changes in (ODD, story), ("rear", story), ("tail", story), ("apart", []):
            asked = {"loop": name, "kind": "run", "from": "", "limit": ""}
            events = body(await client.get("/api/events", params=asked))
            assert [e["data"]["change"] for e in events if e["data"]["change"] in story] == changes

        booked = body(await client.post("/api/runs", json=choice | {"at": time.time() + 900}), 201)
        assert [run["state"] for run in body(await client.get("/api/runs"))] == ["booked", "ended"]
        assert body(await client.post(f"/api/runs/{booked['id']}/abort"))["state"] is None
        body(await client.delete("/api/programs/Bisque 04"))
        body(await client.get("/api/programs/Bisque 04"), 404)


def test_what_a_silent_scan_last_saw_is_not_shown():
    watch = {"kind": "watch", "holding": 1001, "scale": 0.01, "setpoint": {"holding": 2001}}
    works = Works({"oven": loop(), "watched": loop(1, start=None, output=watch)})
    works.force("output.setpoint", 200, "watched")
    works.advance(10)

    def shown(name, silence):
        view = loop_view(works.running, works.loop(name), works.loop(name).last.time + silence)
        return {key for key in ("temperature", "setpoint", "duty") if view[key] is not None}

    assert shown("oven", 0) == shown("watched", 0) == {"temperature", "setpoint", "duty"}
    assert (shown("oven", 60), shown("watched", 60)) == ({"setpoint"}, set())


async def test_power_status_and_reload(site):
    power = {"limit_kw": 20}
    async with site.running(power=power):
        client = site.client("engineer")
        assert body(await client.patch("/api/power", json={"cap_kw": 5}))["limit_kw"] == 5
        assert body(await client.patch("/api/power", json={"cap_kw": None}))["limit_kw"] == 20
        assert body(await client.get("/api/status"), shape=shapes.StatusShape)["devices"][0][
            "answers"
        ]
        site.write_plant({"oven": quick_loop(), "new": quick_loop(1)}, power=power)
        assert body(await client.post("/api/reload")) == {"changed": ["new"]}
        site.write_plant(power=power, opcua_server={"port": 0})
        assert "restart" in body(await client.post("/api/reload"), 409)["detail"]
        site.path.write_text("[loops")
        body(await client.post("/api/reload"), 422)
        assert (await client.head("/healthz")).status_code == 200
        assert len(body(await client.get("/api/loops"))) == 2


BAD_BODIES = [
    *("", "{", "[]", "null", "[" * 50_000, "\udcff", '{"\\ud800": 1}'),
    *(f'{{"setpoint": {value}}}' for value in ("NaN", "1e999", "9" * 400, "true", '"200"')),
    '{"mode": "autotune"}',
]
BAD_QUERIES = [
    *(f"history?loop=oven&from={text}" for text in ("soon", "nan", "1e300", "%00", "9999-12-31")),
    *(
        "history?loop=oven&points=1",
        "history",
        "history?loop=%00",
        "history?loop=oven&from=1h&to=2h",
    ),
    *("events?kind=gossip", "events?limit=0", "runs?to=inf", "runs/%00", "loops/%FF"),
    *("programs/..%2Fplant", "programs/%00"),
]


async def test_bad_requests_get_a_reason_and_change_nothing(site):
    async with site.running():
        client = site.client("engineer")
        as_json, run = {"Content-Type": "application/json"}, {"text": FIRING, "loops": ["oven"]}
        answers = [await client.get(f"/api/{query}") for query in BAD_QUERIES]
        for text in BAD_BODIES:
            content = text.encode(errors="surrogateescape")
            answers.append(await client.patch("/api/loops/oven", content=content, headers=as_json))
        for url, text in (
            ("runs", json.dumps(run | {"batch": "\ud800"})),
            ("runs", json.dumps(run | {"text": f"# \ud800\n{FIRING}"})),
            ("runs", json.dumps(run | {"at": 1e300})),
            ("runs", json.dumps(run | {"at": ""})),
            ("runs", json.dumps(run | {"loops": ["\ud800"]})),
            ("preview", json.dumps(run | {"start": 1e300})),
            ("preview", json.dumps(run | {"start": -500})),
            ("loops/oven/autotune", '{"setpoint": 1e300}'),
            ("session", '{"user": "\\ud800", "password": "\\ud800"}'),
        ):
            answers.append(await client.post(f"/api/{url}", content=text, headers=as_json))
        for change in ({}, {"model": {"gain": None}}, {"control": {"law": []}}, {"model": {}}):
            answers.append(await client.patch("/api/loops/oven/tuning", json=change))
        answers.append(await client.put("/api/programs/con", json={"text": FIRING}))
        answers.append(await client.patch("/api/loops/oven", data={"setpoint": "200"}))
        assert "application/json" in answers[-1].json()["detail"]
        for answer in answers:
            request = answer.request
            assert answer.status_code in (400, 404, 422), (request.url, request.content[:300])
            assert isinstance(answer.json()["detail"], str)
        assert not [event for event in await site.audit() if event["user"] == "engineer script"]


async def test_the_schema_describes_every_route(site):
    async with site.running():
        answer = await site.client().get("/openapi.json")
    schema = answer.json()
    assert set(schema["components"]["securitySchemes"]) == {"token", "session"}
    assert set(re.findall(r'schemas/([^"]+)"', answer.text)) == set(schema["components"]["schemas"])
    operations = [each for path in schema["paths"].values() for each in path.values()]
    assert len({each["operationId"] for each in operations}) == len(operations)
    for operation in operations:
        name, responses = operation["operationId"], operation["responses"]
        assert operation.get("description"), name
        assert "security" in operation, name
        assert any(status >= "400" for status in responses), name
        for status, response in responses.items():
            kinds = response.get("content", {}).values()
            assert status == "204" or any(kind.get("schema") for kind in kinds), name
