"""Routes of alarms."""

from fastapi import APIRouter

from models.quantities import PositiveDuration
from supervisor.core.commands import Caller
from supervisor.core.commands.alarms import (
    AcknowledgeAlarm,
    AlarmCommand,
    RemoveAlarm,
    ResetAlarm,
    RestoreAlarm,
    ShelveAlarm,
    UnshelveAlarm,
)
from supervisor.servers.bridge import Bridge
from supervisor.servers.views.plant import AlarmView, alarm_view
from supervisor.servers.web.access import Engineer, Operator
from supervisor.servers.web.body import Body
from supervisor.servers.web.to_plant import ToPlant

router = APIRouter(prefix="/api/alarms", tags=["alarms"])


class Shelving(Body):
    duration: PositiveDuration
    """Up to 24 hours."""


@router.get("")
async def list_alarms(bridge: ToPlant) -> list[AlarmView]:
    """Those that are not normal, the most urgent first."""
    return await bridge.look(
        lambda running: [alarm_view(alarm) for alarm in running.board.abnormal()]
    )


@router.post("/{id}/ack")
async def acknowledge(id: str, bridge: ToPlant, who: Operator) -> AlarmView:
    """Say that the alarm has been seen. This resets nothing."""
    return await _answer(AcknowledgeAlarm(id), bridge, who)


@router.post("/{id}/reset")
async def reset(id: str, bridge: ToPlant, who: Operator) -> AlarmView:
    """Clear a latched alarm whose cause has gone. A tripped loop stays off until it is started."""
    return await _answer(ResetAlarm(id), bridge, who)


@router.post("/{id}/shelve")
async def shelve(id: str, shelving: Shelving, bridge: ToPlant, who: Operator) -> AlarmView:
    """Put the alarm aside for a while. It returns by itself."""
    return await _answer(ShelveAlarm(id, shelving.duration), bridge, who)


@router.post("/{id}/unshelve")
async def unshelve(id: str, bridge: ToPlant, who: Operator) -> AlarmView:
    """Bring a shelved alarm back early."""
    return await _answer(UnshelveAlarm(id), bridge, who)


@router.post("/{id}/remove")
async def remove(id: str, bridge: ToPlant, who: Engineer) -> AlarmView:
    """Take the alarm out of service."""
    return await _answer(RemoveAlarm(id), bridge, who)


@router.post("/{id}/restore")
async def restore(id: str, bridge: ToPlant, who: Engineer) -> AlarmView:
    """Put the alarm back into service."""
    return await _answer(RestoreAlarm(id), bridge, who)


async def _answer(command: AlarmCommand, bridge: Bridge, who: Caller) -> AlarmView:
    await bridge.submit(command, who)
    return await bridge.look(lambda running: alarm_view(running.board.find(command.id)))
