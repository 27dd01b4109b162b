"""A loop as a program sees it."""

from supervisor.core.furnace import RunningFurnace
from supervisor.core.loop import Loop
from supervisor.core.loop.gate import WHY
from supervisor.core.programs.holdback import ChargeCore, Zone


def zone_of(loop: Loop, core: ChargeCore | None = None) -> Zone:
    """Its temperatures are without its offset. A follower's are those that its lead would have in
    their place."""
    sensor, table = loop.sensor, loop.table
    soaking = sensor.charge.value if sensor.charge else sensor.value
    temperature = loop.last.temperature if sensor.value is None else sensor.value
    if table.cascade and soaking is not None:
        temperature = soaking
    if table.follow or loop.offset:
        temperature, soaking = (
            t if t is None else loop.on_program_scale(t) for t in (temperature, soaking)
        )
    out_of_reach = not loop.last.linked or sensor.failed
    facts = (table.tolerance, _blocked(loop), bool(sensor.charge), out_of_reach, core)
    return Zone(loop.name, temperature, soaking, *facts)


def core_of(furnace: RunningFurnace) -> ChargeCore:
    estimate, doubt = furnace.charge.estimate, furnace.charge.doubt
    return (
        ChargeCore(estimate.core, estimate.uncertainty, doubt)
        if estimate
        else ChargeCore(doubt=doubt)
    )


def _blocked(loop: Loop) -> str | None:
    """From this scan's readings; the loop's own `block` is still the last scan's."""
    if not loop.last.linked:
        return WHY["link"]
    if loop.sensor.failed:
        return WHY["sensor"]
    return None if loop.last.permitted else WHY["permit"]
