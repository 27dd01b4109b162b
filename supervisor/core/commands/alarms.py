"""Answers to an alarm."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from models import InputError
from models.quantities import format_duration
from supervisor.core.alarms import Alarm
from supervisor.core.commands.path import Caller, Command, Done
from supervisor.core.errors import Forbidden
from supervisor.core.running_plant import RunningPlant

LONGEST_SHELVING = 86400.0  # for longer, an engineer takes the alarm out of service


@dataclass(frozen=True)
class AlarmCommand(Command):
    verb: ClassVar[str]
    id: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        alarm = running.board.find(self.id)
        before = alarm.state
        self.act(running, alarm, user)
        return Done(f"Alarm {self.id} {self.verb}", alarm.loop, before, alarm.state)

    @abstractmethod
    def act(self, running: RunningPlant, alarm: Alarm, user: str) -> None: ...


class AcknowledgeAlarm(AlarmCommand):
    verb = "acknowledged"

    def act(self, running: RunningPlant, alarm: Alarm, user: str) -> None:
        alarm.acknowledge(user)


class ResetAlarm(AlarmCommand):
    """Lifts a trip. The loop stays off until someone starts it."""

    verb = "reset"

    def act(self, running: RunningPlant, alarm: Alarm, user: str) -> None:
        if alarm.loop:
            running.loops[alarm.loop].reset_alarm(running.clock.now, alarm, user)
        else:
            alarm.reset(user)


@dataclass(frozen=True)
class ShelveAlarm(AlarmCommand):
    verb = "shelved"
    seconds: float

    def authorise(self, running: RunningPlant, caller: Caller) -> None:
        super().authorise(running, caller)
        alarm = running.board.find(self.id)
        occurred = alarm.active or alarm.state == "returned"
        in_advance = alarm.priority == "critical" and not (occurred or alarm.trips)
        if in_advance and caller.role != "engineer":
            raise Forbidden(
                f"ask an engineer: {self.id} is critical, and an operator can shelve it only once "
                "it has occurred"
            )

    def act(self, running: RunningPlant, alarm: Alarm, user: str) -> None:
        if not 0 < self.seconds <= LONGEST_SHELVING:
            raise InputError(f"an alarm is shelved for up to {format_duration(LONGEST_SHELVING)}")
        alarm.shelve(running.clock.wall + self.seconds, user)


class UnshelveAlarm(AlarmCommand):
    verb = "unshelved"

    def act(self, running: RunningPlant, alarm: Alarm, user: str) -> None:
        alarm.unshelve(user)


class RemoveAlarm(AlarmCommand):
    role = "engineer"
    verb = "taken out of service"

    def act(self, running: RunningPlant, alarm: Alarm, user: str) -> None:
        alarm.remove(user)


class RestoreAlarm(AlarmCommand):
    role = "engineer"
    verb = "put back into service"

    def act(self, running: RunningPlant, alarm: Alarm, user: str) -> None:
        alarm.put_back(user)
