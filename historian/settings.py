"""The `[historian]` table of the plant file."""

import re
import unicodedata
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from historian.retention import Retention
from models.quantities import PositiveDuration, Settings

DAY = 86400.0
LONGEST_NAME = 200

Text = Annotated[str, Field(min_length=1)]


def name_problem(name: str) -> str | None:
    """Why a plant, loop or point name would not come back from InfluxDB unchanged, or None."""
    if not name.strip():
        return "must not be empty"
    if len(name) > LONGEST_NAME:
        return f"must be at most {LONGEST_NAME} characters long"
    if "\\" in name:
        return "must not contain a backslash, which InfluxDB does not give back unchanged"
    for character in name:
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp"):
            return (
                f"must not contain line breaks, tabs or control characters, but has {character!a}"
            )
    return None


class InfluxSettings(Settings):
    """An InfluxDB 1.x, 2.x or 3 that gets a copy of the history. Its version is detected."""

    url: str
    """The server's address, such as "http://127.0.0.1:8086". Use https:// for TLS."""
    bucket: Text
    """The bucket on 2.x; the database on 1.x and 3. On 1.x, "database/policy" names a retention
    policy too."""
    org: Text | None = None
    """The organisation, on 2.x."""
    token_env: Text | None = None
    """The environment variable that holds the API token, on 2.x and 3."""
    token_file: Text | None = None
    """A file that holds the API token, instead of `token_env`."""
    user: Text | None = None
    """The user name, on 1.x."""
    password_env: Text | None = None
    """The environment variable that holds the user's password."""
    password_file: Text | None = None
    """A file that holds the user's password, instead of `password_env`."""
    ca_file: Text | None = None
    """The certificate file of the authority that signed the server's, if it is a private one."""
    timeout: Annotated[PositiveDuration, Field(le=3600)] = 30.0
    """How long to wait for the server's answer."""

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        if "@" in url or "?" in url:
            raise ValueError(
                "must not hold a user, password or token; use token_env, or user and password_env"
            )
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or re.search(r"[\s#]", url):
            raise ValueError('must be an address such as "http://127.0.0.1:8086"')
        return url.rstrip("/")

    @field_validator("token_env", "password_env")
    @classmethod
    def _variable_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError("must be the name of an environment variable, not the secret itself")
        return name

    @model_validator(mode="after")
    def _one_way_to_log_in(self) -> Self:
        secrets = ("token_env", "token_file", "password_env", "password_file")
        given = [key for key in secrets if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if bool(self.user) != bool(self.password_env or self.password_file):
            raise ValueError("user goes together with password_env or password_file")
        if self.ca_file and not self.url.lower().startswith("https"):
            raise ValueError("ca_file needs a url that begins with https://")
        return self


class HistorianSettings(Settings):
    """What is recorded, for how long, and where a copy goes."""

    interval: PositiveDuration | None = None
    """The time between a loop's samples. By default 1 s, or the loop's period if that is longer."""
    keep_samples: Retention = 400 * DAY
    """How long every single sample is kept. One that InfluxDB has yet to get is kept longer."""
    keep_rollups: Retention = 3650 * DAY
    """How long the minimum, mean and maximum that long trends are drawn from are kept."""
    max_size_mb: Annotated[float, Field(ge=1, le=1e9)] = 10_000.0
    """The size of the local store, in MB, at which the oldest data makes room for new."""
    influxdb: InfluxSettings | None = None
    """Where to forward the history. The local store runs with or without it."""
