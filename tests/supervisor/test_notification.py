import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from historian.records import Event
from models import InputError
from plc_bridge import Bad
from supervisor.config import parse_plant
from supervisor.config.advice import advice
from supervisor.core.commands.runs import StartRun
from supervisor.runtime.channels import open_channel
from supervisor.runtime.notifications import Notifications, open_receivers
from supervisor.runtime.notifier import Notifier
from supervisor.runtime.service import open_service
from tests.historian.influx import free_port, until
from tests.plc_bridge.bench import steady_plc
from tests.supervisor import live
from tests.supervisor.plants import NOON, Works, loop, plant, plant_text, program, soak

NASTY = 'öven "1"\r\nBcc: thief@example.com\r\n.\r\n<b>=?utf-8?q?x?='


def alarm(message="Too hot.", change="raised", priority="high", loop="oven"):
    data = {"id": "oven.high", "alarm": "high", "priority": priority, "change": change}
    return Event(NOON, "alarm", message, loop, None, data)


@pytest.fixture
def notify():
    notifier = Notifier(pause=0.01)

    def arrange(**table):
        settings = plant(notify={"night": table})
        table = settings.file.notify["night"]
        notifier.arrange({"night": (table, open_channel(table, settings))})
        return notifier

    yield arrange
    notifier.close()


@pytest.fixture
def hook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.answer(body)
            if status == 200:
                server.taken.append((self.path, self.headers["Authorization"], body))
            self.send_response(status)
            self.end_headers()

        def do_GET(self):
            server.pings.append(self.path)
            self.send_response(server.answer(None))
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.taken, server.pings, server.answer = [], [], lambda body: 200
        server.url = f"http://127.0.0.1:{server.server_port}/alarms?hall=1"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_webhook_gets_what_matters_as_json_with_its_token(notify, hook, monkeypatch):
    monkeypatch.setenv("HOOK_TOKEN", "secret")
    notifier = notify(kind="webhook", url=hook.url, token_env="HOOK_TOKEN")
    for event in (alarm(priority="low"), alarm(change="acknowledged"), alarm(NASTY)):
        notifier.offer(event)
    until(lambda: hook.taken)
    ((path, token, body),) = hook.taken
    assert (path, token) == ("/alarms?hall=1", "Bearer secret")
    assert (body["message"], body["kind"], body["time"][:16]) == (NASTY, "high", "2027-01-15T12:00")


def test_a_failing_webhook_is_retried_in_order_and_is_itself_trouble(notify, hook):
    hook.answer = lambda body: 503
    notifier = notify(kind="webhook", url=hook.url)
    for message in ("first", "poison", "last"):
        notifier.offer(alarm(message))
    until(notifier.trouble)
    assert "status 503" in notifier.trouble()
    hook.answer = lambda body: 400 if body["message"] == "poison" else 200
    until(lambda: len(hook.taken) == 2 and not notifier.trouble())
    assert [body["message"] for _, _, body in hook.taken] == ["first", "last"]


def test_mail_waits_for_its_server_shares_one_message_and_keeps_text_as_text(notify):
    class Box(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(envelope)
            return "250 OK"

    box, port = Box(), free_port()
    addresses = {"sender": "plant@example.com", "to": ["night@example.com"]}
    notifier = notify(kind="email", host="127.0.0.1", port=port, security="none", **addresses)
    notifier.offer(alarm("It is over.", change="cleared"))
    notifier.offer(alarm(NASTY, priority="critical", loop=NASTY))
    until(notifier.trouble)
    server = Controller(box, hostname="127.0.0.1", port=port, ready_timeout=30)
    server.start()
    try:
        until(lambda: box and not notifier.trouble())
    finally:
        server.stop()
    (envelope,) = box
    message = email.message_from_bytes(envelope.content, policy=email.policy.default)
    assert (envelope.rcpt_tos, message["Bcc"]) == (["night@example.com"], None)
    assert message["Subject"].startswith('Plant: critical alarm, high on öven "1" Bcc:')
    assert NASTY in message.get_content()
    assert "It is over." in message.get_content()


def test_mail_is_not_sent_in_clear_to_a_server_without_tls(notify):
    port = free_port()
    server = Controller(object(), hostname="127.0.0.1", port=port, ready_timeout=30)
    server.start()
    try:
        addresses = {"sender": "plant@example.com", "to": ["night@example.com"]}
        notifier = notify(kind="email", host="127.0.0.1", port=port, **addresses)
        notifier.offer(alarm())
        until(notifier.trouble)
        assert "STARTTLS" in notifier.trouble()
    finally:
        server.stop()


def test_a_secret_that_is_not_there_is_named(notify):
    with pytest.raises(InputError, match="NO_SUCH_VARIABLE is not set"):
        notify(kind="webhook", url_env="NO_SUCH_VARIABLE")


def notifying(works):
    notifications = Notifications(works.running)
    notifications.arrange(open_receivers(works.running.plant))
    notifications.start()
    return notifications


@pytest.mark.parametrize(("repeat", "pairs"), [(False, 1), (True, 8)])
async def test_a_loose_wire_does_not_flood_the_receiver(hook, repeat, pairs):
    pager = {"kind": "webhook", "url": hook.url, "repeat": repeat}
    works = Works({"oven": loop(start="off")}, notify={"pager": pager})
    notifications = notifying(works)
    for _ in range(8):
        works.force("temperature", Bad("open circuit"))
        works.advance(600, works.active)
        works.force("temperature", None)
        works.advance(30)
        notifications.tick([])
    works.advance(60)
    notifications.tick([])
    until(lambda: len(hook.taken) >= 2 * pairs)
    await notifications.close()
    assert works.tape.raised() == ["oven.sensor"] * 8
    assert [body["change"] for _, _, body in hook.taken] == ["raised", "cleared"] * pairs


@pytest.mark.parametrize("in_a_run", [True, False])
async def test_a_stop_during_a_run_is_delivered_before_the_end(hook, tmp_path, in_a_run):
    async with live.on_modbus(steady_plc()) as port:
        tables = {"devices": {"plc": live.modbus_device(port, watchdog=60)}}
        tables["notify"] = {"pager": {"kind": "webhook", "url": hook.url, "priority": "critical"}}
        settings = plant({"oven": loop(period=0.1, start="off")}, tmp_path, **tables)
        async with open_service(settings) as service:
            await live.scans(service.links.scanners[0], 3)
            if in_a_run:
                await service.submit(StartRun(program(soak(3600)), ("oven",)), live.ADA)
    told = [(body["kind"], body["message"][:26]) for _, _, body in hook.taken]
    assert told == [("stopped", "Start the supervisor again")] * in_a_run


def test_a_stop_gives_a_failing_channel_one_more_try_with_its_own_message_first(hook):
    table = {"kind": "webhook", "url": hook.url}
    running, notifier, tries = plant(notify={"pager": table}), Notifier(pause=3600), []
    notifier.arrange(open_receivers(running).channels)
    hook.answer = lambda body: tries.append(body) or (200 if tries[1:] else 503)
    notifier.offer(alarm("waiting"))
    until(lambda: tries)
    notifier.offer(alarm("stopped"), first=True)
    notifier.close(60)
    assert [body["message"] for _, _, body in hook.taken] == ["stopped", "waiting"]


def test_a_receiver_that_hangs_does_not_hold_up_the_stop(notify, hook, caplog):
    released = threading.Event()
    hook.answer = lambda body: released.wait(60) and 200
    notifier = notify(kind="webhook", url=hook.url)
    notifier.offer(alarm())
    notifier.close(0.05)
    assert (hook.taken, "night undelivered: 1" in caplog.text) == ([], True)
    released.set()


def test_pings_follow_the_scans_and_their_failure_is_an_alarm(hook, monkeypatch):
    monkeypatch.setenv("PING_URL", hook.url + "&key=hush\r\n")
    works = Works(notify={"alive": {"kind": "ping", "url_env": "PING_URL", "interval": "1min"}})
    notifications = notifying(works)

    def pings_in(seconds, alive=True):
        before = len(hook.pings)
        for _ in range(seconds // 10):
            works.advance(10)
            notifications.tick([SimpleNamespace(alive=lambda: alive)])
            until(lambda: all(thread.name != "ping" for thread in threading.enumerate()))
        return len(hook.pings) - before

    assert (pings_in(50), pings_in(140), pings_in(300, alive=False)) == (0, 3, 0)
    assert set(hook.pings) == {"/alarms?hall=1&key=hush"}
    hook.answer = lambda body: 404
    assert (pings_in(20), works.active()) == (2, [])
    pings_in(20)
    message = works.alarm("notification").message
    assert works.active() == ["notification"]
    assert ("status 404" in message, "hush" in message) == (True, False)
    hook.answer = lambda body: 200
    pings_in(20)
    assert works.active() == []


async def test_scans_go_on_while_a_ping_hangs(hook, tmp_path):
    released = threading.Event()
    hook.answer = lambda body: released.wait(60) and 200
    async with live.on_modbus(steady_plc()) as port:
        tables = {"devices": {"plc": live.modbus_device(port)}}
        tables["notify"] = {"alive": {"kind": "ping", "url": hook.url, "interval": 1}}
        async with open_service(plant({"oven": loop(period=0.05)}, tmp_path, **tables)) as service:
            await live.until(lambda: hook.pings)
            await live.scans(service.links.scanners[0], 10)
    assert len(hook.pings) == 1
    released.set()


def test_check_warns_of_a_heated_plant_that_tells_nobody(tmp_path):
    def warns(text):
        return any(w.startswith("notify: add") for w in advice(parse_plant(text, tmp_path / "p")))

    address = {"url": "http://127.0.0.1:1/"}
    watched = plant_text({"oven": loop(output={"kind": "watch"})})
    assert warns(plant_text().replace("[notify]", ""))
    assert warns(plant_text(notify={"alive": {"kind": "ping", **address}}))
    assert not warns(plant_text(notify={"pager": {"kind": "webhook", **address}}))
    assert not warns(plant_text(notify={}))
    assert not warns(watched.replace("[notify]", ""))
