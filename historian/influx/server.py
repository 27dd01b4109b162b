"""Talking to InfluxDB 1.x, 2.x or 3, and what each of its answers means."""

import base64
import json
import os
import re
import ssl
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple

from historian.errors import HistoryError
from historian.settings import InfluxSettings
from historian.text import decode, read_text
from models import InputError

_NEW_WRITE, _OLD_WRITE = "/api/v2/write", "/write"
_LONGEST_WAIT = 3600.0
_LOG_IN = "Check the token, or the user and password, and their rights to the bucket."
_ADVICE = {
    401: _LOG_IN,
    403: _LOG_IN,
    404: "Check the url, the bucket and the org. On 2.x the bucket must be created first.",
    429: "Check InfluxDB's quotas: it is limiting requests.",
}


class InfluxUnavailable(HistoryError):
    """The request failed for a reason that may pass, or that someone can put right."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Answer(NamedTuple):
    status: int
    body: str
    retry_after: float = 0.0

    @property
    def reason(self) -> str:
        """The error message that the server sent."""
        words = self.body
        with suppress(ValueError, AttributeError):
            document = json.loads(self.body)
            words = str(document.get("message") or document.get("error") or words)
        words = " ".join(words.split())
        return words if len(words) <= 300 else f"{words[:220]} ... {words[-75:]}"


class Server:
    """For one thread at a time. It connects when first used, and again after `close`."""

    def __init__(self, settings: InfluxSettings, base: Path) -> None:
        self._settings = settings
        self._base = base
        self._client: Any = None
        self._write_path = _NEW_WRITE
        self.known = False
        """Whether a write has shown which version's path the server has."""
        database, _, policy = settings.bucket.partition("/")
        self._database = {"db": database} | ({"rp": policy} if policy else {})

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def write(self, lines: Sequence[str]) -> Answer | None:
        """Returns None if all lines were stored, or the answer if the lines may be at fault."""
        body = "\n".join(lines).encode()
        answer = self._write(body)
        # InfluxDB 1.x answers 404 for a wrong path too; only the text tells the two apart.
        no_database = "database not found" in answer.body
        if answer.status in (404, 405) and not no_database and self._write_path == _NEW_WRITE:
            self._write_path = _OLD_WRITE  # InfluxDB before 1.8 has only this path
            old = self._write(body)
            no_database = "database not found" in old.body
            # On 2.x, "bucket not found" says more than anything the old path answers.
            if no_database or not answer.body.startswith("{"):
                answer = old
        if answer.status == 404 and no_database:
            self._create_database()
            answer = self._write(body)
        # A login page or a wrong path answers 200 too, but with a body.
        if 200 <= answer.status < 300 and not answer.body.strip():
            self.known = True
            return None
        if answer.status in (400, 413, 422):
            return answer
        if answer.status in (401, 403, 404, 405):  # the server's version may have changed
            self.known, self._write_path = False, _NEW_WRITE
        raise self.unavailable(answer)

    def query(self, query: str, **parameters: str) -> list[dict[str, Any]]:
        """The series that an InfluxQL query gives, with times in nanoseconds."""
        fields = {"q": query, "epoch": "ns", "params": json.dumps(parameters), **self._database}
        return self._series(self._request("GET", "/query", fields))

    def unavailable(self, answer: Answer) -> InfluxUnavailable:
        advice = (
            "Look at InfluxDB's log." if answer.status >= 500 else "Check the url, bucket and org."
        )
        return InfluxUnavailable(
            f"{_ADVICE.get(answer.status, advice)} "
            f"InfluxDB at {self._settings.url} answered {answer.status}: "
            f"{answer.reason.rstrip('.') or 'no reason given'}.",
            answer.retry_after,
        )

    def _write(self, body: bytes) -> Answer:
        fields = self._database
        if self._write_path == _NEW_WRITE:
            org = self._settings.org
            fields = {"bucket": self._settings.bucket} | ({"org": org} if org else {})
        return self._request("POST", self._write_path, fields, body)

    def _create_database(self) -> None:
        name = self._database["db"].replace("\\", "\\\\").replace('"', '\\"')
        try:
            self._series(self._request("POST", "/query", {"q": f'CREATE DATABASE "{name}"'}, b""))
        except InfluxUnavailable as error:
            raise InfluxUnavailable(
                f'Create the database "{name}": it does not exist, and could not be created from '
                f"here. {error}"
            ) from error

    def _series(self, answer: Answer) -> list[dict[str, Any]]:
        if answer.status != 200:
            raise self.unavailable(answer)
        try:
            (result,) = json.loads(answer.body)["results"] or [{}]
        except (ValueError, KeyError, TypeError):
            raise self.unavailable(answer) from None
        if "error" in result:
            raise InfluxUnavailable(
                f"Check the bucket and the user's rights. InfluxDB at {self._settings.url} says: "
                f"{result['error']}"
            )
        return list(result.get("series", []))

    def _request(
        self, method: str, path: str, fields: Mapping[str, str], body: bytes | None = None
    ) -> Answer:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            response = self._connect().api_client.call_api(
                path,
                method,
                query_params=list(fields.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            return Answer(response.status, response.data.decode(errors="replace"))
        except ApiException as error:
            if not error.status:
                raise InfluxUnavailable(
                    "Check the url and ca_file. No TLS connection to InfluxDB at "
                    f"{self._settings.url} could be made: {' '.join(error.reason.split())}."
                ) from error
            wait = _seconds_to_wait(error.headers.get("Retry-After", "0"))
            return Answer(error.status, error.body.decode(errors="replace"), wait)
        except HTTPError as error:
            cause = getattr(error.__cause__, "strerror", None) or error.args[-1]
            raise InfluxUnavailable(
                f"Check that InfluxDB at {self._settings.url} is running and can be reached. "
                f"It does not answer: {cause}."
            ) from error

    def _connect(self) -> Any:
        from influxdb_client.client.influxdb_client import InfluxDBClient

        if self._client is None:
            settings = self._settings
            trust = _trust(self._base / settings.ca_file) if settings.ca_file else None
            authorization = self._authorization()
            self._client = InfluxDBClient(
                settings.url,
                timeout=max(1, round(settings.timeout * 1000)),
                ssl_context=trust,
            )
            if authorization:
                self._client.api_client.set_default_header("Authorization", authorization)
        return self._client

    def _authorization(self) -> str | None:
        settings = self._settings
        variable = settings.token_env or settings.password_env
        if file := settings.token_file or settings.password_file:
            source = f"the file {self._base / file}"
            try:
                secret = read_text(self._base / file, 2**16).strip()
            except InputError as error:
                raise InfluxUnavailable(
                    f"Check the file of the secret for InfluxDB: {error}."
                ) from error
        elif variable:
            source, secret = f"the environment variable {variable}", os.environ.get(variable, "")
        else:
            return None
        if settings.user and secret:
            return "Basic " + base64.b64encode(f"{settings.user}:{secret}".encode()).decode()
        secret = secret.strip()
        if not (secret and secret.isascii() and secret.isprintable()):
            raise InfluxUnavailable(f"Put the secret for InfluxDB in {source}, on one line.")
        return f"Token {secret}"


def _trust(ca_file: Path) -> ssl.SSLContext:
    """Trusts the certificates in a PEM file however it was saved, or in a DER file."""
    try:
        with ca_file.open("rb") as file:
            data = file.read(2**22)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if data.startswith(b"\x30\x82"):
            context.load_verify_locations(cadata=data)
        else:
            found = re.findall(r"-+BEGIN CERTIFICATE-+([^-]+)-+END", decode(data, "it"))
            context.load_verify_locations(cadata=b"".join(map(base64.b64decode, found)))
    except (OSError, ValueError, InputError) as error:
        raise InfluxUnavailable(
            f"Check ca_file. No certificate can be read from {ca_file}: {error}."
        ) from error
    return context


def _seconds_to_wait(retry_after: str) -> float:
    try:
        if retry_after.strip().isdecimal():
            return min(float(retry_after), _LONGEST_WAIT)
        return min(parsedate_to_datetime(retry_after).timestamp() - time.time(), _LONGEST_WAIT)
    except (ValueError, OverflowError):
        return 0.0
