"""Adds to FastAPI's schema what it cannot see: who may call each route, and how it can refuse."""

import json
import re
from typing import Any

from fastapi import FastAPI

from supervisor.core.commands.path import ROLES
from supervisor.servers.web import session

ABOUT = """\
Temperatures are in the plant's units, duties in percent, durations in seconds, and times in Unix
seconds. A value that is not known is null.

A write needs a token, or the session's cookie together with `X-Requested-With: electroheat`.
`x-role` names the least role that may call a route. Reads need no login while the server listens
on loopback alone, unless `login_to_read` is set.
"""

_MEANINGS = {
    "400": "The body cannot be decoded.",
    "401": "There is no valid login or token.",
    "403": "The role is too low, or the request came from another site or under an unknown name.",
    "404": "There is nothing of that name.",
    "409": "The request is sound, but not in the state that things are in.",
    "413": "The request is too large.",
    "422": "A value is missing, malformed or out of range. Nothing was changed.",
    "429": "Too many attempts. `Retry-After` gives the seconds to wait.",
    "503": "The scan or the disk does not answer. A command may be in force: see `detail`.",
}
_PROBLEM = {
    "title": "Problem",
    "type": "object",
    "properties": {"detail": {"type": "string", "description": "What is wrong, for a person."}},
    "required": ["detail"],
}
_AS_PROBLEM = {"application/json": {"schema": {"$ref": "#/components/schemas/Problem"}}}


def shaped(shape: type, status: int = 200) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {"model": shape}}


class Described(FastAPI):
    def openapi(self) -> dict[str, Any]:
        return self.openapi_schema or _complete(super().openapi(), self.state.access.cookie)


def _complete(schema: dict[str, Any], cookie: str) -> dict[str, Any]:
    components = schema["components"]
    components["schemas"]["Problem"] = _PROBLEM
    components["securitySchemes"]["session"] = {
        "type": "apiKey",
        "in": "cookie",
        "name": cookie,
        "description": f"Set by `POST {session.PATH}`.",
    }
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            _say_who(path, operation)
            _name_documents(operation)
            for status in _refusals(path, method, operation):
                operation["responses"][status] = {
                    "description": _MEANINGS[status],
                    "content": _AS_PROBLEM,
                }
            operation["responses"] = dict(sorted(operation["responses"].items()))
    _drop_unused(schema)
    return schema


def _drop_unused(schema: dict[str, Any]) -> None:
    """Such as FastAPI's own form of an error, which is never sent."""
    models = schema["components"]["schemas"]
    while unused := models.keys() - set(re.findall(r'schemas/([^"]+)"', json.dumps(schema))):
        for name in unused:
            del models[name]


def _say_who(path: str, operation: dict[str, Any]) -> None:
    if path in ("/healthz", session.PATH):
        operation["security"] = []
        return
    roles = [role for scheme in operation.get("security", ()) for role in scheme["token"]]
    operation["x-role"] = max(roles, key=ROLES.index, default="viewer")
    operation["security"] = [{"token": []}, {"session": []}] + ([] if roles else [{}])


def _name_documents(operation: dict[str, Any]) -> None:
    """A stored report is passed on as it is, so FastAPI knows nothing of its form."""
    for media_type, content in operation["responses"].get("200", {}).get("content", {}).items():
        if not content.get("schema"):
            content["schema"] = {"type": "object" if media_type.endswith("json") else "string"}


def _refusals(path: str, method: str, operation: dict[str, Any]) -> list[str]:
    if path == "/healthz":
        return []
    if path == session.PATH:
        return ["400", "401", "403", "413", "422", "429", "503"] if method == "post" else ["403"]
    found = ["401", "403", "503"]
    if "parameters" in operation or method != "get":
        found += ["404", "409", "422"]
    if "requestBody" in operation:
        found += ["400", "413"]
    return found
