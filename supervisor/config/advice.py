"""What is allowed in a plant file, but probably not meant."""

import os
from collections.abc import Iterator

from models.laws.oscillation import predict_oscillation
from supervisor.config.alarms import NotifyTable
from supervisor.config.loops import LoopTable
from supervisor.config.outputs import PulsedTable, SetpointTable
from supervisor.config.plugins import ignored_plugins
from supervisor.config.schema import Plant, retention_slips
from supervisor.config.servers import TOKEN_VARIABLE, is_loopback
from supervisor.config.tomlfile import Problem

# A smaller cap was probably meant in GB.
_SMALL_CAP_MB = 100


def advice(plant: Plant) -> list[str]:
    found = [*_on_secrets(plant), *_on_web(plant)]
    for name, device in plant.devices.items():
        if plant.units == "F" and device.units is None:
            say = 'its temperatures are taken as °C. Say units = "C" or "F" to be sure'
            found.append(Problem(("devices", name), say))
    known: dict[object, str | None] = {}
    for name, loop in plant.loops.items():
        found += [Problem(("loops", name), text) for text in _on_loop(plant, loop)]
        for control, model, setpoint in loop.tunings() if loop.model and loop.computes_duty else ():
            facts = (model, loop.timing, setpoint, loop.tolerance, plant.units)
            case = (repr(control), facts)
            if case not in known:
                known[case] = predict_oscillation(control, *facts)
            if text := known[case]:
                found.append(Problem(("loops", name), text))
                break
    found += [*_on_size_cap(plant), *_on_notify(plant)]
    return [problem.describe({}) for problem in found] + retention_slips(plant) + ignored_plugins()


def _on_notify(plant: Plant) -> Iterator[Problem]:
    file = plant.file
    declined = "notify" in file.model_fields_set and not file.notify
    told = any(isinstance(table, NotifyTable) for table in file.notify.values())
    if not (told or declined or all(loop.watches for loop in plant.loops.values())):
        say = (
            "add a webhook or an e-mail, or no alarm reaches anyone who is away from the page. "
            "An empty [notify] says that this is meant"
        )
        yield Problem(("notify",), say)


def _on_size_cap(plant: Plant) -> Iterator[Problem]:
    if (cap := plant.file.historian.max_size_mb) < _SMALL_CAP_MB:
        say = f"make sure that {cap:g} MB is meant, and not GB: older history is deleted to fit"
        yield Problem(("historian", "max_size_mb"), say)


def _on_loop(plant: Plant, loop: LoopTable) -> Iterator[str]:
    if loop.model is None:
        yield "has no model yet, so no twin watches it. Find one with autotune or `identify`"
    elif loop.computes_duty and loop.period > loop.model.lag / 10:
        yield "its period is over a tenth of its lag, so control will be coarse"
    if not loop.watches and plant.devices[loop.device].heartbeat is None:
        yield "is unguarded: if the supervisor or the link dies, the heat stays as it is"
    if loop.setpoint is not None and loop.setpoint > loop.limits.max - loop.tolerance:
        yield "its setpoint is within tolerance of limits.max, so it may trip"
    if isinstance(loop.output, SetpointTable) and loop.output.duty is None:
        yield "has no output.duty to read, so no twin watches it"
    limits = plant.file.power.limits
    if isinstance(loop.output, PulsedTable) and limits and loop.rated_kw:
        largest = loop.rated_kw * max(loop.output.shares)
        if largest > min(limits):
            yield f"switches {largest:g} kW at once, so it stays off under {min(limits):g} kW"


def _on_web(plant: Plant) -> Iterator[Problem]:
    web, token = plant.file.web, os.environ.get(TOKEN_VARIABLE, "").strip()
    if web.enabled and not is_loopback(web.host):
        if not web.certificate_file:
            say = "has no certificate_file, so passwords and tokens cross the network readable"
            yield Problem(("web",), say)
        if 0 < len(token) < 16:
            yield Problem(("web",), f"{TOKEN_VARIABLE} could be guessed; use 16 characters or more")


def _on_secrets(plant: Plant) -> Iterator[Problem]:
    file = plant.file
    tables: dict[tuple[str, ...], object] = {("historian", "influxdb"): file.historian.influxdb}
    tables |= {("web",): file.web, ("opcua_server",): file.opcua_server}
    tables |= {("devices", name): table for name, table in file.devices.items()}
    tables |= {("notify", name): table for name, table in file.notify.items()}
    for place, table in tables.items():
        for key, value in vars(table).items() if table else ():
            is_file = key.endswith(("_file", "_certificate", "_key"))
            if value and key.endswith("_env") and not os.environ.get(value):
                yield Problem((*place, key), "this environment variable is not set here")
            elif value and is_file and not (plant.base / value).is_file():
                yield Problem((*place, key), f"there is no file {plant.base / value}")
