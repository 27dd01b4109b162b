"""A running supervisor with a simulated PLC, accounts of every role, and an HTTP client."""

import asyncio
import inspect
import ssl
from contextlib import AsyncExitStack, asynccontextmanager
from functools import cache

import httpx

from plc_bridge.simulated import SimulatedPlc, serve_modbus
from supervisor.app.process import supervising
from supervisor.config import load_plant
from supervisor.servers.accounts.passwords import hash_password
from supervisor.servers.accounts.store import AccountStore
from tests.supervisor.plants import PLC, loop, plant_text

PASSWORD = "correct horse"
USERS = {"vera": "viewer", "otto": "operator", "enid": "engineer"}
INTENT = {"X-Requested-With": "electroheat"}
ODD = 'Öfen #2 <b>&50%?+"x"'


class Steady:
    """A furnace that reads what the test says."""

    reading = 100.0

    def step(self, dt, share):
        return self.reading


def quick_loop(index=0, **changes):
    return loop(index, **{"period": 0.1, "start": "off"} | changes)


async def until(condition, patience=60):
    async with asyncio.timeout(patience):
        while True:
            found = condition()
            if found := await found if inspect.isawaitable(found) else found:
                return found
            await asyncio.sleep(0.02)


@cache
def _tls():
    return ssl.create_default_context()  # which takes longer than most tests


class Site:
    def __init__(self, folder, stack):
        self.folder, self.store, self._stack = folder, AccountStore(folder / "data"), stack
        self.path = folder / "plant.toml"
        self.furnaces = [Steady() for _ in range(4)]
        self.plc = SimulatedPlc(self.furnaces)
        self.tokens = {}

    def add_accounts(self):
        with self.store.editing() as roster:
            for name, role in USERS.items():
                roster.add_user(name, role, hash_password(PASSWORD), "test")
                self.tokens[role] = roster.add_token(f"{role} script", role, "test")

    def write_plant(self, loops=None, **tables):
        device = PLC | {"port": self.plc_port, "timeout": 20, "watchdog": 60, "units": "C"}
        tables["web"] = {"port": 0} | tables.get("web", {})
        text = plant_text(loops or {"oven": quick_loop()}, devices={"plc": device}, **tables)
        self.path.write_text(text, encoding="utf-8")

    @asynccontextmanager
    async def running(self, loops=None, **tables):
        self.write_plant(loops, **tables)
        async with supervising(load_plant(self.path)) as (self.service, self.url):
            await until(lambda: self.service.running.devices["plc"].answers)
            await until(lambda: all(each.last.time for each in self.service.running.loops.values()))
            yield self

    def client(self, role=None, **options):
        headers = {"Authorization": f"Bearer {self.tokens[role]}"} if role else {}
        usual = {"base_url": self.url, "headers": headers, "verify": _tls(), "timeout": 60}
        client = httpx.AsyncClient(trust_env=False, **usual | options)
        self._stack.push_async_callback(client.aclose)
        return client

    async def browser(self, user):
        client = self.client(headers=INTENT)
        assert (await log_in(client, user)).status_code == 200
        return client

    async def audit(self):
        await asyncio.wrap_future(self.service.historian.flush())
        return (await self.client("viewer").get("/api/events?kind=command")).json()

    def alarm(self, id):
        alarm = self.service.running.board.find(id)
        return alarm.message if alarm.active else None


async def log_in(client, user, password=PASSWORD, **options):
    return await client.post("/api/session", json={"user": user, "password": password}, **options)


@asynccontextmanager
async def open_site(folder):
    async with AsyncExitStack() as stack:
        site = Site(folder, stack)
        site.plc_port = await stack.enter_async_context(serve_modbus(site.plc))
        stack.callback(asyncio.create_task(site.plc.run()).cancel)
        site.add_accounts()
        yield site
