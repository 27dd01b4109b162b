"""Delivering alarms by webhook and by e-mail. Each call blocks, and raises if it fails."""

import json
import smtplib
import ssl
from collections.abc import Mapping, Sequence
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Protocol
from urllib.parse import urlsplit

from historian.records import Event
from historian.times import format_time
from models import InputError
from supervisor.config import Plant
from supervisor.config.alarms import AddressTable, EmailTable, WebhookTable, web_address
from supervisor.config.secrets import read_secret
from supervisor.core.alarms.board import urgency

TIMEOUT = 15.0
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_WORTH_RETRYING = (401, 403, 404, 408, 429)  # these can be mended at the other end


class Rejected(Exception):
    """The receiver will never take this message, so later ones must not wait behind it."""


class Channel(Protocol):
    most: int
    """How many alarms one message can carry."""

    def send(self, alarms: Sequence[Event]) -> None: ...


class WebAddress:
    """The address may be a secret, so no error shows it."""

    def __init__(self, table: AddressTable, plant: Plant) -> None:
        url = table.url or read_secret(table.url_env, None, plant.base) or ""
        try:
            self._url = urlsplit(web_address(url.strip()))
        except ValueError as error:
            raise InputError(f"{table.url_env} {error}") from None

    def request(self, method: str, body: str | None, headers: Mapping[str, str]) -> int:
        """Returns the answer's status."""
        url = self._url
        # Not urllib, which would follow a redirect to another host with the token.
        connect = HTTPSConnection if url.scheme == "https" else HTTPConnection
        connection = connect(url.netloc, timeout=TIMEOUT)
        try:
            target = (url.path or "/") + (f"?{url.query}" if url.query else "")
            connection.request(method, target, body, headers)
            with connection.getresponse() as response:
                return response.status
        except HTTPException as error:  # its text may be the request, sent back
            raise OSError(f"it gave no HTTP answer ({type(error).__name__})") from None
        finally:
            connection.close()


class Webhook:
    most = 1

    def __init__(self, table: WebhookTable, plant: Plant) -> None:
        self._plant, self._address = plant, WebAddress(table, plant)
        self._headers = {"Content-Type": "application/json"}
        if token := read_secret(table.token_env, None, plant.base):
            self._headers["Authorization"] = f"Bearer {token.strip()}"

    def send(self, alarms: Sequence[Event]) -> None:
        (alarm,) = alarms
        body = {
            "format": 1,
            "plant": self._plant.name,
            "time": format_time(alarm.time, self._plant.zone),
            "loop": alarm.loop,
            "kind": alarm.data["alarm"],
            **{key: alarm.data[key] for key in ("id", "priority", "change")},
            "message": alarm.message,
        }
        status = self._address.request("POST", json.dumps(body), self._headers)
        if status >= 300:
            lasting = 400 <= status < 500 and status not in _WORTH_RETRYING
            raise (Rejected if lasting else OSError)(f"it answered with status {status}")


class Email:
    most = 100

    def __init__(self, table: EmailTable, plant: Plant) -> None:
        self._table, self._plant = table, plant
        self._password = read_secret(table.password_env, table.password_file, plant.base)
        self._authority = plant.base / table.ca_file if table.ca_file else None

    def send(self, alarms: Sequence[Event]) -> None:
        table = self._table
        port = table.port or _PORTS[table.security]
        context = ssl.create_default_context(cafile=self._authority)
        server = (
            smtplib.SMTP_SSL(table.host, port, timeout=TIMEOUT, context=context)
            if table.security == "tls"
            else smtplib.SMTP(table.host, port, timeout=TIMEOUT)
        )
        with server:
            if table.security == "starttls":
                server.starttls(context=context)
            if table.user:
                server.login(table.user, self._password or "")
            server.send_message(self._compose(alarms), table.sender, table.to)

    def _compose(self, alarms: Sequence[Event]) -> EmailMessage:
        plant = self._plant
        worst = max(alarms, key=_weight)
        more = f" and {len(alarms) - 1} more" if len(alarms) > 1 else ""
        subject = " ".join(f"{plant.name}: {_headline(worst)}{more}".split())
        message = EmailMessage()
        # The mail library would decode a name that looks like an encoded word.
        message["Subject"] = subject.replace("=?", "= ?")
        message["From"], message["To"] = self._table.sender, ", ".join(self._table.to)
        message["Date"] = formatdate()
        message["Message-ID"] = make_msgid(domain=self._table.sender.partition("@")[2])
        lines = [
            f"{format_time(a.time, plant.zone)}  {_headline(a)}\n{a.message}\n" for a in alarms
        ]
        message.set_content("\n".join(lines), cte="quoted-printable")
        return message


def _weight(alarm: Event) -> tuple[bool, tuple[int, int]]:
    data = alarm.data
    return data["change"] == "raised", urgency(data["priority"], data["alarm"])


def _headline(alarm: Event) -> str:
    data = alarm.data
    what = data["alarm"].replace("_", " ") + (f" on {alarm.loop}" if alarm.loop else "")
    return f"{data['priority']} alarm, {what}" if data["change"] == "raised" else f"cleared, {what}"


def open_channel(table: WebhookTable | EmailTable, plant: Plant) -> Channel:
    """Raises `InputError` if a secret that the table names cannot be had."""
    return Webhook(table, plant) if isinstance(table, WebhookTable) else Email(table, plant)
