import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller

from historian.records import Event
from models import InputError
from supervisor.runtime.channels import open_channel
from supervisor.runtime.notifier import Notifier
from tests.historian.influx import free_port, until
from tests.supervisor.plants import NOON, plant

NASTY = 'öven "1"\r\nBcc: thief@example.com\r\n.\r\n<b>=?utf-8?q?x?='


def alarm(message="Too hot.", change="raised", priority="high", loop="oven"):
    data = {"id": "oven.high", "alarm": "high", "priority": priority, "change": change}
    return Event(NOON, "alarm", message, loop, None, data)


@pytest.fixture
def notify():
    notifier = Notifier(pause=0.01)

    def arrange(**table):
        running = plant(notify={"night": table})
        table = running.file.notify["night"]
        notifier.arrange({"night": (table, open_channel(table, running))})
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

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.taken, server.answer = [], lambda body: 200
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
