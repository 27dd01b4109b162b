"""Who gets in, over real HTTP."""

import asyncio
import re

import pytest

from models import InputError
from supervisor.config.advice import advice
from supervisor.core.commands.path import ROLES
from supervisor.servers.accounts.passwords import hash_password
from supervisor.servers.accounts.upkeep import open_gatekeeper
from tests.supervisor.plants import plant
from tests.supervisor.web.site import INTENT, PASSWORD, log_in, until

OVEN, WARMER = "/api/loops/oven", {"setpoint": 200}
# Any other write is the engineer's.
LEAST_ROLE = {
    "POST /api/preview": "viewer",
    "PATCH /api/furnaces/{name}": "operator",
    "POST /api/furnaces/{name}/load": "operator",
    "DELETE /api/furnaces/{name}/load": "operator",
    "PATCH /api/loops/{name}": "operator",
    "POST /api/loops/{name}/twin/load": "operator",
    "POST /api/alarms/{id}/ack": "operator",
    "POST /api/alarms/{id}/reset": "operator",
    "POST /api/alarms/{id}/shelve": "operator",
    "POST /api/alarms/{id}/unshelve": "operator",
    "POST /api/runs": "operator",
    "POST /api/runs/{id}/{order}": "operator",
}


async def routes(client):
    schema = (await client.get("/openapi.json")).json()
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            if path not in ("/healthz", "/api/session"):
                url = re.sub(r"{\w+}", "oven", path.replace("{order}", "abort"))
                yield method.upper(), path, url, operation


async def test_every_route_is_refused_without_the_right_role(site):
    async with site.running(web={"login_to_read": True}):
        stranger, forger = site.client(), site.client(headers={"Authorization": "Bearer guess"})
        holders = [(role, site.client(role)) for role in ROLES]
        holders += [
            ("viewer", await site.browser("vera")),
            ("operator", await site.browser("otto")),
        ]
        writes = [route async for route in routes(stranger) if route[0] != "GET"]
        assert len(writes) >= 21
        async for method, path, url, _ in routes(stranger):
            for client in (stranger, forger):
                answer = await client.request(method, url, content="{not json")
                assert answer.status_code == 401, (method, path)
        for method, path, url, operation in writes:
            least = LEAST_ROLE.get(f"{method} {path}", "engineer")
            assert operation["x-role"] == least, (method, path)
            for role, client in holders:
                if ROLES.index(role) < ROLES.index(least):
                    answer = await client.request(method, url, json={})
                    assert answer.status_code == 403, (method, path, role)
        commands = {event["data"]["command"] for event in await site.audit()}
        assert commands <= {"add_user", "add_token", "log_in", "refused"}
        for method, path, url, operation in writes:
            answer = await dict(holders)[operation["x-role"]].request(method, url, json={})
            assert answer.status_code in (200, 404, 409, 422), (method, path)
            assert str(answer.status_code) in operation["responses"], (method, path)
        assert (await stranger.get("/healthz")).json() == {"status": "ok"}
        assert (await stranger.get("/api/session")).json()["open_reads"] is False
        assert (await site.client("viewer").get(OVEN)).status_code == 200


async def test_a_login_from_start_to_end_across_a_restart(site):
    async with site.running():
        browser = site.client()
        nobody = {"user": None, "role": None, "open_reads": True, "accounts": True}
        assert (await browser.get("/api/session")).json() == nobody
        wrong = await log_in(browser, "otto", "guess")
        unknown = await log_in(browser, "my secret typed too early")
        assert (wrong.status_code, wrong.json()) == (401, unknown.json())
        answer = await log_in(browser, " Otto")
        assert answer.json() == {"user": "otto", "role": "operator"}
        for cookie in answer.headers.get_list("set-cookie"):
            assert all(flag in cookie for flag in ("HttpOnly", "SameSite=strict", "Max-Age="))
        assert (await browser.patch(OVEN, json=WARMER)).status_code == 403
        assert (await browser.patch(OVEN, json=WARMER, headers=INTENT)).status_code == 200
        cookies = dict(browser.cookies)
    async with site.running():
        browser = site.client(cookies=cookies, headers=INTENT)
        assert (await browser.get("/api/session")).json()["user"] == "otto"
        assert (await browser.delete("/api/session")).status_code == 204
        copy = site.client(cookies=cookies, headers=INTENT)
        assert (await copy.patch(OVEN, json=WARMER)).status_code == 401
        audit = await site.audit()
    assert [(event["user"], event["message"]) for event in audit[6:]] == [
        (None, "Wrong password for otto from 127.0.0.1"),
        (None, "Login with an unknown name from 127.0.0.1"),
        ("otto", "otto logged in from 127.0.0.1"),
        ("otto", "oven: setpoint 200 °C"),
        ("otto", "otto logged out"),
    ]


async def test_changes_to_accounts_reach_open_sessions_at_once_and_are_audited(site):
    async with site.running():
        vera, otto, enid = [await site.browser(name) for name in ("vera", "otto", "enid")]
        script = site.client("operator")
        with site.store.editing() as roster:
            roster.set_role("vera", "operator", "root")
            roster.set_password("otto", hash_password("a new password"), "root")
            roster.remove_user("enid", "root")
            roster.add_user("enid", "engineer", hash_password(PASSWORD), "root")
            roster.remove_token("operator script", "root")
        answers = [await each.patch(OVEN, json=WARMER) for each in (vera, otto, enid, script)]
        assert [answer.status_code for answer in answers] == [200, 401, 401, 401]
        await until(lambda: not site.store.read().unaudited)
        changes = [event["data"] for event in await site.audit() if event["user"] == "root"]
        assert len(changes) == 5
        assert changes[0] == {"command": "set_role", "before": "viewer", "after": "operator"}


async def test_a_damaged_store_lets_nobody_in_until_it_is_mended(site, monkeypatch):
    monkeypatch.setenv("ELECTROHEAT_TOKEN", "from the environment")
    async with site.running():
        otto = await site.browser("otto")
        await until(lambda: not site.store.read().unaudited)
        sound = site.store.path.read_bytes()
        site.store.path.write_bytes(sound[:-20])
        for client in (otto, site.client("engineer")):
            assert (await client.patch(OVEN, json=WARMER)).status_code == 401
        assert (await log_in(site.client(), "otto")).status_code == 503
        assert "damaged" in await until(lambda: site.alarm("accounts"))
        spare = site.client(headers={"Authorization": "Bearer from the environment"})
        assert (await spare.post("/api/reload")).status_code == 200
        site.store.path.write_bytes(sound)
        assert (await otto.patch(OVEN, json=WARMER)).status_code == 200
        await until(lambda: not site.alarm("accounts"))


async def test_a_guesser_at_the_same_address_cannot_lock_the_panel_out(site):
    async with site.running():
        panel, guesser = await site.browser("otto"), site.client()
        await panel.delete("/api/session")
        answers = await asyncio.gather(*(log_in(guesser, "otto", "guess") for _ in range(12)))
        assert sorted(answer.status_code for answer in answers) == [401] * 5 + [429] * 7
        assert all(0 < int(a.headers["retry-after"]) <= 60 for a in answers if a.status_code == 429)
        assert (await log_in(panel, "otto")).status_code == 200
        refusals = [e for e in await site.audit() if e["data"]["command"].startswith("login_")]
        assert len(refusals) == 2


async def test_other_sites_pages_get_nowhere(site):
    async with site.running(web={"names": ["Kilns.example"]}):
        otto, anyone = await site.browser("otto"), site.client()
        for foreign in (
            {"Origin": "http://other.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
            {"Host": "other.example"},
        ):
            assert (await otto.patch(OVEN, json=WARMER, headers=foreign)).status_code == 403
            assert (await log_in(anyone, "otto", headers=foreign)).status_code == 403
        assert site.service.running.loop("oven").setpoint == 250
        for own in ({"Origin": site.url}, {"Origin": "https://kilns.example"}):
            assert (await otto.patch(OVEN, json=WARMER, headers=own)).status_code == 200

        for headers, status in (
            ({}, 200),
            ({"Host": "localhost:80"}, 200),
            ({"Host": "[::1]:80"}, 200),
            ({"Host": "localhost.other.example"}, 403),
            ({"Host": "["}, 403),
            ({"Host": "kilns.example"}, 401),
            ({"X-Forwarded-For": "somewhere"}, 401),
        ):
            answer = await anyone.get(OVEN, headers=headers)
            assert answer.status_code == status, headers
            assert "script-src 'self';" in answer.headers["content-security-policy"]
            assert answer.headers["x-content-type-options"] == "nosniff"
        by_any_name = await site.client("viewer").get(OVEN, headers={"Host": "container"})
        assert by_any_name.status_code == 200


async def test_beyond_loopback_the_start_is_refused_before_the_plc_is_touched(site):
    site.store.path.unlink()
    with pytest.raises(InputError, match="electroheat user add"):
        async with site.running(web={"host": "0.0.0.0"}):
            pass
    assert site.plc.writes == 0


def test_what_counts_as_an_account_beyond_loopback(tmp_path, monkeypatch):
    monkeypatch.setenv("ELECTROHEAT_TOKEN", "short")
    exposed = plant(folder=tmp_path, web={"host": "0.0.0.0"})
    assert not exposed.file.web.open_reads
    assert open_gatekeeper(exposed, None).has_tokens
    assert ["readable" in advice(exposed)[0], "guessed" in advice(exposed)[1]] == [True, True]
    with pytest.raises(InputError, match=r"opcua_server\.host"):
        open_gatekeeper(plant(folder=tmp_path, opcua_server={"host": "0.0.0.0"}), None)
    monkeypatch.delenv("ELECTROHEAT_TOKEN")
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "accounts.json").write_text("damaged")
    assert open_gatekeeper(exposed, None).trouble  # an alarm, and the firing goes on
