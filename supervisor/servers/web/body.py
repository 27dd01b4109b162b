"""The JSON body of a request."""

import json
from typing import Any

from pydantic import ConfigDict, model_validator

from models.quantities import Settings


class Body(Settings):
    """As strict as a table of the plant file. FastAPI needs it built before the first request."""

    model_config = ConfigDict(defer_build=False)

    @model_validator(mode="before")
    @classmethod
    def _whole_characters(cls, given: Any) -> Any:
        """JSON can spell half of a surrogate pair, which no file or answer could then hold."""
        try:
            json.dumps(given, ensure_ascii=False, default=repr).encode()
        except (UnicodeError, RecursionError):
            raise ValueError("holds a broken character, or is nested too deeply") from None
        return given
