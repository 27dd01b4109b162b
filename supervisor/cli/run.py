"""`electroheat run`: the main job."""

import asyncio
import gc
import logging

from models import InputError
from supervisor.cli.options import DurationOption, seconds
from supervisor.cli.output import PlantArgument

log = logging.getLogger(__name__)


def command(plant_file: PlantArgument, duration: DurationOption = None) -> None:
    """Supervise the plant until stopped. A stop writes the safe outputs first.

    Commands need an account (`electroheat user add`), or ELECTROHEAT_TOKEN as a bearer token.
    SIGHUP reloads the plant file.
    """
    from supervisor.config import load_plant
    from supervisor.config.advice import advice

    limit = seconds(duration)
    gc.disable()  # until the plant is built: collecting is a third of a large one's start-up
    try:
        plant = load_plant(plant_file)
    except InputError:
        gc.enable()
        raise
    from supervisor.app.process import logging_to, stop_signals, supervising, wait_for_end
    from supervisor.runtime.systemd import telling_systemd

    async def run() -> None:
        with stop_signals() as stop:
            async with supervising(plant) as (service, _), telling_systemd(service.links):
                log.info("Supervising %s; loops: %d", plant.name, len(plant.loops))
                await wait_for_end(service, stop, limit)
                log.info("Stopping: the outputs go to their safe values")

    with logging_to(logging.StreamHandler()):
        for warning in advice(plant):
            log.warning("Warning: %s", warning)
        asyncio.run(run())
