"""A running supervisor, over real connections."""

import time

import numpy as np
import pytest

from historian.local import LocalHistory
from historian.store.schema import FILE_NAME
from models import InputError
from plc_bridge.simulated import serve_modbus, serve_opcua
from supervisor.config import load_plant
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.runs import StartRun
from supervisor.core.commands.tuning import StartAutotune
from supervisor.core.errors import NotDurable
from supervisor.runtime.fitting import fit_autotune
from supervisor.runtime.service import open_service
from supervisor.runtime.state_store import StateError, StateStore
from tests.historian.influx import free_port, influx  # noqa: F401
from tests.plc_bridge.bench import PATIENT, steady_plc
from tests.plc_bridge.proxy import Proxy
from tests.supervisor.live import (
    ADA,
    active,
    modbus_device,
    on_modbus,
    on_opcua,
    opcua_device,
    ovens,
    powered,
    quick_loop,
    recorded,
    scans,
    until,
)
from tests.supervisor.plants import Works, loop, plant, plant_text, program, ramp, relay


@pytest.mark.parametrize("protocol", ["modbus", "opcua"])
async def test_a_cold_oven_is_brought_to_its_setpoint_and_left_safe(protocol, tmp_path):
    plc = ovens(speed=200)
    async with (serve_modbus if protocol == "modbus" else serve_opcua)(plc) as at, powered(plc):
        device = modbus_device(at) if protocol == "modbus" else opcua_device(at, timeout=10)
        points = {} if protocol == "modbus" else on_opcua()
        oven = quick_loop(speed=200, period=0.025, **points)
        configured = plant(
            {"oven": oven}, tmp_path, devices={"plc": device}, historian={"interval": 0.05}
        )
        async with open_service(configured) as service:
            await until(lambda: plc.temperatures[0] > 248)
            await scans(service.links.scanners[0], 60)
            assert 0 < plc.duties[0] < 100
        assert plc.duties == [0]
    history = recorded(configured)
    # The exact figures are measured on virtual time; a busy machine can only blur them here.
    assert history.temperature[0] < 25
    assert np.nanmedian(history.temperature[-10:]) == pytest.approx(250, abs=2)
    assert np.nanmedian(abs(history.residual)) < 2


async def test_samples_and_commands_arrive_in_influxdb(tmp_path, influx):  # noqa: F811
    async with on_modbus(steady_plc()) as port:
        historian = {"interval": 0.05, "influxdb": {"url": influx.url, "bucket": "furnaces"}}
        tables = {"devices": {"plc": modbus_device(port)}, "plant": {"name": "Hall 1"}}
        configured = plant(
            {"öven 1": quick_loop(start="off")}, tmp_path, historian=historian, **tables
        )
        async with open_service(configured) as service:
            await service.submit(SetLoop("öven 1", mode="manual", duty=30), ADA)
            await scans(service.links.scanners[0], 10)
            await until(lambda: service.historian.flush() and influx.count() > 5)
    row = influx.query("SELECT * FROM loop ORDER BY time DESC LIMIT 1")[0]
    found = [row[key] for key in ("plant", "loop", "temperature", "setpoint", "duty", "mode")]
    assert found == ["Hall 1", "öven 1", 100, 250, 30, "manual"]
    assert (row["quality"], row["twin"] + row["residual"]) == ("good", pytest.approx(100, abs=0.01))


async def test_a_plc_that_is_down_at_the_start_is_an_alarm_and_is_picked_up_later(tmp_path):
    plc, port = steady_plc(), free_port()
    configured = plant({"oven": quick_loop()}, tmp_path, devices={"plc": modbus_device(port)})
    async with open_service(configured) as service:
        assert await until(lambda: active(service)) == ["plc.link"]
        assert service.links.scanners[0].alive()
        async with serve_modbus(plc, port):
            await until(lambda: plc.duties[0] and not active(service))
            await service.links.close()


async def test_watching_sends_no_write_not_even_a_heartbeat(tmp_path):
    plc = steady_plc()
    plc.duties[0] = 42.0
    async with on_modbus(plc) as port, Proxy("tcp", port, PATIENT) as proxy:
        oven = quick_loop(output={"kind": "watch", "holding": 1000, "scale": 0.01})
        configured = plant({"oven": oven}, tmp_path, devices={"plc": modbus_device(proxy.port)})
        async with open_service(configured) as service:
            await scans(service.links.scanners[0], 5)
            assert service.running.loops["oven"].last.granted == pytest.approx(0.42)
    assert ({request[0] for _, request in proxy.requests}, plc.writes) == ({3}, 0)


async def test_the_heartbeat_comes_last_and_reads_and_writes_are_merged(tmp_path):
    async with on_modbus(steady_plc()) as port, Proxy("tcp", port, PATIENT) as proxy:
        loops = {f"z{n}": quick_loop(n) for n in range(3)}
        configured = plant(loops, tmp_path, devices={"plc": modbus_device(proxy.port)})
        async with open_service(configured) as service:
            await scans(service.links.scanners[0], 6)
    requests = [(r[0] == 3, int.from_bytes(r[1:3])) for _, r in proxy.requests]
    reads, first = [(True, 0), (True, 100), (True, 1000)], requests.index((False, 1000))
    assert requests[:first] == reads * (first // 3)  # it listens for another supervisor
    assert requests[first - 3 : first + 7] == [*reads, (False, 1000), (False, 0)] * 2
    assert requests[-1] == (False, 1000)


async def test_a_refused_output_is_an_alarm_that_names_the_point(tmp_path):
    plc = steady_plc()
    async with on_modbus(plc) as port:
        loops = {"oven": quick_loop(), "b": quick_loop(1, output={"holding": 3999})}
        async with open_service(
            plant(loops, tmp_path, devices={"plc": modbus_device(port)})
        ) as service:
            await until(lambda: "b.output" in active(service))
            assert "holding 3999" in service.running.board.find("b.output").message
            assert (plc.duties[0], plc.alive) == (100, True)


@pytest.mark.parametrize("step", [3600, -3600])
async def test_a_step_of_the_wall_clock_does_not_disturb_the_scan(step, tmp_path, monkeypatch):
    plc, real = steady_plc(), time.time
    async with on_modbus(plc) as port:
        oven = quick_loop(speed=1, start="off")
        async with open_service(
            plant({"oven": oven}, tmp_path, devices={"plc": modbus_device(port)})
        ) as s:
            await scans(scanner := s.links.scanners[0], 2)
            await s.submit(StartRun(program(ramp(300, rate=360)), ("oven",)), ADA)
            monkeypatch.setattr(time, "time", lambda: real() + step)
            began, before = time.monotonic(), scanner.timing.scans
            await scans(scanner, 10)
            assert scanner.timing.scans - before <= (time.monotonic() - began) / 0.05 + 2
            assert (s.running.loops["oven"].setpoint < 105, active(s)) == (True, [])


async def test_a_stall_is_skipped_and_counted_not_caught_up(tmp_path):
    async with on_modbus(steady_plc()) as port:
        configured = plant({"oven": quick_loop()}, tmp_path, devices={"plc": modbus_device(port)})
        async with open_service(configured) as service:
            await scans(scanner := service.links.scanners[0], 2)
            time.sleep(0.5)
            began, before = time.monotonic(), scanner.timing.scans
            await scans(scanner, 5)
            assert scanner.timing.scans - before <= (time.monotonic() - began) / 0.05 + 2
            assert scanner.timing.missed >= 8


async def test_a_command_that_cannot_be_stored_is_in_force_and_says_so(tmp_path, monkeypatch):
    def full(store, changes, whole):
        raise StateError("the disk is full")

    plc = steady_plc()
    async with on_modbus(plc) as port:
        configured = plant(
            {"oven": quick_loop(speed=1)}, tmp_path, devices={"plc": modbus_device(port)}
        )
        async with open_service(configured) as service:
            with monkeypatch.context() as patch:
                patch.setattr(StateStore, "save", full)
                with pytest.raises(NotDurable):
                    await service.submit(SetLoop("oven", mode="manual", duty=7), ADA)
                await until(lambda: plc.duties[0] == 7)
                assert active(service) == ["state"]
            await until(lambda: not active(service))
    assert StateStore(configured.data_dir).load()["loop", "oven"]["mode"] == "manual"


async def test_a_corrupt_history_is_an_alarm_and_control_goes_on(tmp_path):
    plc = steady_plc()
    async with on_modbus(plc) as port:
        configured = plant(
            {"oven": quick_loop(speed=1)}, tmp_path, devices={"plc": modbus_device(port)}
        )
        configured.data_dir.mkdir()
        (configured.data_dir / FILE_NAME).write_bytes(b"not a database" * 999)
        async with open_service(configured) as service:
            await until(lambda: active(service) == ["historian"] and plc.duties[0])


async def test_a_reload_stops_nothing_else_and_turns_off_what_it_drops(tmp_path):
    def write(**loops):
        path.write_text(plant_text(loops, devices={"plc": modbus_device(proxy.port, timeout=0.3)}))

    plc, path = steady_plc(), tmp_path / "plant.toml"
    manual = {"speed": 1, "start": "manual", "duty": 40}
    oven, other = quick_loop(**manual), quick_loop(1, **manual)
    async with on_modbus(plc) as port, Proxy("tcp", port, PATIENT) as proxy:
        write(oven=oven, b=other, c=quick_loop(2, **manual))
        async with open_service(load_plant(path)) as service:
            await until(lambda: plc.duties == [40, 40, 40])
            write(oven=oven | {"limits": {}})
            with pytest.raises(InputError, match=r"limits\.max"):
                await service.reload(ADA)
            assert (len(service.running.loops), "reload" in active(service)) == (3, True)

            write(oven=oven, b=other | {"output": relay(1, cycle=0.2)}, c=quick_loop(2, **manual))
            with pytest.raises(InputError, match="turn b off first"):
                await service.reload(ADA)
            await service.submit(SetLoop("b", mode="off"), ADA)
            assert (await service.reload(ADA)).after == ["b"]
            await service.submit(SetLoop("b", mode="manual", duty=40), ADA)
            await until(lambda: plc.relays[1] and plc.duties == [40, 0, 40])

            # A loop dropped while its PLC is away must not heat again with the next heartbeat.
            async with proxy.fault("refused"):
                await until(lambda: "plc.link" in active(service))
                write(oven=oven)
                await service.reload(ADA)
                beat = plc.heartbeat
            await until(lambda: plc.heartbeat != beat)
            assert (plc.duties, plc.relays[1]) == ([40, 0, 0], False)
            sent = [
                r for _, r in proxy.requests if r[0] in (6, 16) and r[1:3] == (1000).to_bytes(2)
            ]
            assert all((4000).to_bytes(2) in request[3:8] for request in sent)


async def test_a_booked_run_starts_by_the_scheduler_and_gets_its_report(tmp_path):
    async with on_modbus(steady_plc()) as port:
        tables = {"devices": {"plc": modbus_device(port)}, "review": {"reports": ["run"]}}
        configured = plant({"oven": quick_loop(speed=1, start="off")}, tmp_path, **tables)
        async with open_service(configured) as service:
            await scans(service.links.scanners[0], 2)
            at = time.time() + 1
            booking = StartRun(program(ramp(101, time=0.3)), ("oven",), at=at)
            id = (await service.submit(booking, ADA)).after
            await until(lambda: list(configured.data_dir.glob(f"reports/**/*{id}*.html")), 90)
    run = LocalHistory(configured.data_dir).run(id)
    assert (run.outcome, run.user, run.started >= at) == ("completed", "ada", True)


async def test_an_autotune_is_fitted_in_another_process(tmp_path):
    works = Works({"oven": loop(start="off")})
    works.command(StartAutotune("oven", "step"))
    tune = works.running.autotunes.tunes["oven"]
    works.advance(9000, lambda: tune.test.finished)
    await fit_autotune(works.running.autotunes, tune)
    assert tune.proposal.model.gain / tune.proposal.model.lag == pytest.approx(0.23, rel=0.3)
