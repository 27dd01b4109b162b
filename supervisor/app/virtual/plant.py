"""`supervisor.VirtualPlant`."""

import math
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Self

from models import InputError
from supervisor.app.virtual.client import DirectClient
from supervisor.app.virtual.event_loop import BlockingRunner
from supervisor.app.virtual.host import VirtualHost
from supervisor.config import load_plant
from supervisor.servers.bridge import Bridge


class VirtualPlant:
    """The whole supervisor on virtual time, with the caller's physics in place of the PLCs.

    It uses the plant file's data folder, and opens no socket: nothing goes to InfluxDB, and no
    alarm is sent. Use it in a `with` block, or call `close`.
    """

    def __init__(self, plant_file: str | PathLike[str]) -> None:
        self._host = VirtualHost(load_plant(Path(plant_file)), None)
        self._runner = BlockingRunner()
        self._bridge = Bridge(self._host, self._runner.loop)
        self._client = DirectClient(self._bridge)
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time(self) -> float:
        """The virtual Unix time. It begins at the real one, or where the data folder left off."""
        return self._host.wall()

    def step(self, seconds: float, readings: Mapping[str, float | None]) -> dict[str, float]:
        """Let time pass, run the scans that fall due, and return what every output then holds.

        A point is named `loop.key`, as in the plant file, and its value is after scaling: a duty in
        percent, a relay 0 or 1. A point that is left out, None or NaN has no reading.
        """
        self._check_open()
        return self._host.points.exchange(_seconds(seconds), readings)

    def request(self, method: str, route: str, body: object = None) -> tuple[int, Any]:
        """The status and the body of the HTTP API's answer to an engineer. JSON is decoded."""
        self._check_open()
        if not route.startswith("/") or route.startswith("/page/"):
            raise InputError(f'"{route}" is not a route of the API, such as "/api/loops"')
        return self._runner.run(self._answer(method, route, body))

    def restart(self, seconds: float = 0.0) -> None:
        """As kill -9, and a new start so many seconds later. That reads the plant file again."""
        self._check_open()
        outage, points = _seconds(seconds), self._host.points
        plant = load_plant(self._host.running.plant.path)
        try:
            self._runner.run(self._host.close(killed=True))
            points.now += outage
            self._host = self._bridge.host = VirtualHost(plant, points)
        except BaseException:
            self._release()
            raise

    def close(self) -> None:
        """A normal stop, which saves everything and frees the data folder."""
        if not self._closed:
            try:
                self._runner.run(self._host.close(killed=False))
            finally:
                self._release()

    async def _answer(self, method: str, route: str, body: object) -> tuple[int, Any]:
        """First comes the work that a real supervisor does in the background."""
        host = self._host
        host.running.clock.set(host.now(), host.wall())
        host.running.report("historian", host.historian.status().store_trouble)
        await host.record_ended_runs()
        if route.startswith("/api/reports"):
            await host.make_reports()
        return await self._client.request(method, route, body)

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("this VirtualPlant is closed")

    def _release(self) -> None:
        self._closed = True
        self._client.close()
        self._runner.close()


def _seconds(given: float) -> float:
    """A plain float, since a float32 could not hold a Unix time."""
    if not (isinstance(given, Real) and 0 <= float(given) < math.inf):
        raise InputError(f"the time that passes must be 0 seconds or more, not {given!r}")
    return float(given)
