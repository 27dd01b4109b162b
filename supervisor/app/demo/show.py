"""Runs the demo: the plant, the faults that befall it, and the table."""

import asyncio
import os
import secrets
import time
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.live import Live

from models.furnace import Furnace
from supervisor.app.demo.plant import ANNEALER, CHARGE, SPEED, demo_plant
from supervisor.app.demo.screen import MakeTable, draw
from supervisor.app.process import stop_signals, supervising, wait_for_end
from supervisor.config import Plant
from supervisor.config.servers import TOKEN_VARIABLE
from supervisor.core.commands import Caller
from supervisor.core.commands.furnaces import LoadFurnace
from supervisor.offline.simulate.inject import InjectFault
from supervisor.offline.simulate.script import MISHAPS, Cue
from supervisor.runtime.service import Service
from supervisor.servers.accounts.passwords import hash_password
from supervisor.servers.accounts.store import AccountStore
from supervisor.servers.views.furnaces import furnace_view
from supervisor.servers.views.loops import loop_view
from supervisor.servers.views.plant import alarm_view

USUAL_CUES = (Cue(60, "oven", "element"), Cue(100, "oven", "none"))
_USER, _SCRIPT = "demo", Caller("script", "operator")


async def show(
    furnaces: dict[str, Furnace],
    cues: Sequence[Cue],
    folder: Path,
    port: int | None,
    duration: float | None,
    out: Console,
    make_table: MakeTable,
) -> None:
    say = partial(out.print, soft_wrap=True)
    given = os.environ.get(TOKEN_VARIABLE)
    token = given or secrets.token_urlsafe(12)
    with stop_signals() as stop:
        say("Starting a Modbus PLC and an OPC UA PLC on this machine...")
        async with (
            demo_plant(furnaces, folder, port) as plant,
            supervising(plant, token, furnaces) as (service, url),
        ):
            await service.submit(LoadFurnace(ANNEALER, CHARGE), _SCRIPT)
            say(f"Four furnaces at {SPEED} times their real speed. Ctrl-C stops.")
            say(f"An annealer of three zones at its real speed, with {CHARGE.describe()}.")
            if url:
                password = await asyncio.to_thread(_add_user, plant)
                say(f"Page: {url}   user: {_USER}   password: {password}")
                say(f"API: {url}/api/loops   token: {f'${TOKEN_VARIABLE}' if given else token}")
            story = [f"Coming at {c.time:g} s, {c.loop}: {MISHAPS[c.what]}." for c in cues[:1]]
            service.spawn(_play(service, furnaces, cues, story))
            service.spawn(_keep_drawing(service, story, out, make_table))
            await wait_for_end(service, stop, duration)
    say("Stopped, with every heater off.")


def _add_user(plant: Plant) -> str:
    """Returns the password."""
    password = secrets.token_hex(6)
    with AccountStore(plant.data_dir).editing() as roster:
        roster.add_user(_USER, "engineer", hash_password(password), by=_USER)
    return password


async def _play(
    service: Service, furnaces: dict[str, Furnace], cues: Sequence[Cue], story: list[str]
) -> None:
    start = time.monotonic()
    for number, cue in enumerate(cues):
        await asyncio.sleep(start + cue.time - time.monotonic())
        command = InjectFault(furnaces, cue.loop, cue.what)
        await service.submit(command, _SCRIPT)
        story[number:] = [f"At {cue.time:g} s, {cue.loop}: {MISHAPS[cue.what]}."]


async def _keep_drawing(
    service: Service, story: list[str], out: Console, make_table: MakeTable
) -> None:
    running, start = service.running, time.monotonic()
    with Live(console=out, refresh_per_second=4) if out.is_terminal else nullcontext() as live:
        while True:
            await asyncio.sleep(0.5 if live else 2.0)
            now = time.monotonic()
            loops = [loop_view(running, loop, now) for loop in running.loops.values()]
            screen = draw(
                now - start,
                loops,
                furnace_view(running, running.furnace(ANNEALER), now),
                [alarm_view(a) for a in running.board.abnormal()],
                story,
                make_table,
            )
            await asyncio.to_thread(live.update if live else out.print, screen)
