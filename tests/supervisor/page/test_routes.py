"""The routes behind the page, over HTTP."""

import asyncio
import re
from pathlib import Path

import pytest

from supervisor.servers import web
from supervisor.servers.web import stream
from tests.supervisor.web.site import ODD, quick_loop, until


async def test_the_stream_repeats_only_what_changed_and_ends_with_its_session(site, monkeypatch):
    monkeypatch.setattr(stream, "RECHECK", 0)
    async with site.running(web={"login_to_read": True}):
        assert (await site.client().get("/page/stream")).status_code == 401
        browser, names = await site.browser("vera"), []
        async with asyncio.timeout(60), browser.stream("GET", "/page/stream") as events:
            async for line in events.aiter_lines():
                names += re.findall(r"^event: (\w+)", line)
                if line == "event: tick" and names.count("tick") == 2:
                    await browser.delete("/api/session")
    assert names[:4] == ["layout", "alarms", "runs", "tick"]
    assert names.count("tick") >= 2
    assert not {"layout", "runs"} & set(names[4:])


async def test_files_need_no_login_and_only_the_page_s_own_are_served(site):
    async with site.running(web={"login_to_read": True}):
        client = site.client()
        script = await client.get("/static/main.js")
        assert script.headers["content-type"].startswith("text/javascript")
        known = {"If-None-Match": script.headers["etag"]}
        assert (await client.get("/static/main.js", headers=known)).status_code == 304
        for name in ("..%2Fpage_routes.py", "core", "missing.js"):
            assert (await client.get(f"/static/{name}")).status_code == 404
        for path in ("/page/trends?loop=oven&span=60", "/page/demo", "/api/reports", "/api/review"):
            assert (await client.get(path)).status_code == 401


def test_the_page_has_no_way_to_turn_text_into_markup():
    scripts = list((Path(web.__file__).parent / "page").rglob("*.js"))
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|\beval\(")
    assert scripts
    assert [path.name for path in scripts if sinks.search(path.read_text("utf-8"))] == []


async def test_a_real_plant_takes_no_simulated_fault(site):
    async with site.running():
        fault = {"loop": "oven", "what": "load"}
        assert (await site.client().get("/page/demo")).json() == {"mishaps": {}, "present": {}}
        assert (await site.client("viewer").post("/page/demo", json=fault)).status_code == 403
        assert (await site.client("engineer").post("/page/demo", json=fault)).status_code == 404


@pytest.mark.timeout(400)
async def test_small_trends_and_a_review_come_from_the_history(site, monkeypatch):
    # At the lowest priority, the other tests would starve a review.
    monkeypatch.setattr("os.setpriority", lambda *_: None, raising=False)
    loops = {ODD: quick_loop(), "--json": quick_loop(1)}
    async with site.running(loops, plant={"units": "F"}, historian={"interval": 0.1}):
        client = site.client(timeout=300)

        async def trends():
            await asyncio.wrap_future(site.service.historian.flush())
            asked = {"loop": [ODD, "gone"], "span": 60}
            found = (await client.get("/page/trends", params=asked)).json()
            return len(found[0]) > 2 and found

        odd, gone = await until(trends)
        assert odd[-1][1:] == [212, 250]
        assert gone == []

        review = (await client.get("/api/review", params={"loop": list(loops)})).json()
        assert (review["kind"], review["units"]) == ("review", "F")
        assert {each["name"] for each in review["loops"]} == set(loops)
        report = await client.get("/api/review", params={"format": "html"})
        assert report.headers["content-type"].startswith("text/html")
        assert "Öfen #2 &lt;b&gt;" in report.text
        refusal = await client.get("/api/review", params={"run": "nothing"})
        assert refusal.status_code == 422
        assert refusal.json()["detail"].startswith('there is no run "nothing"')
        refusal = await client.get("/api/review", params={"run": "Error: x"})
        assert refusal.json()["detail"].startswith('there is no run "Error: x"')
        site.path.write_text("[loops")
        refusal = await client.get("/api/review")
        assert refusal.status_code == 409
        assert "Mend the file" in refusal.json()["detail"]
        assert (await client.get("/api/review?run=x&from=1h")).status_code == 422
        assert (await client.get("/api/review?loop=a%00b")).status_code == 422


async def test_stored_reports_are_listed_and_served(site):
    days = site.folder / "data" / "reports" / "day"
    days.mkdir(parents=True)
    for name in ("day-2026-03-01.html", "day-2026-03-02.html", "day-2026-03-02.json", "mine.html"):
        (days / name).write_text(f'"{name}"')
    async with site.running():
        client = site.client()
        listed = (await client.get("/api/reports")).json()
        assert listed == [{"kind": "day", "name": f"2026-03-0{day}"} for day in (2, 1)]
        assert (await client.get("/api/reports/day/2026-03-02")).json() == "day-2026-03-02.json"
        report = await client.get("/api/reports/day/2026-03-01?format=html")
        assert report.text == '"day-2026-03-01.html"'
        assert report.headers["content-security-policy"].startswith("default-src 'none'")
        for name in ("2026-03-03", "..%5Cmine", "x%00"):
            assert (await client.get(f"/api/reports/day/{name}")).status_code == 404
