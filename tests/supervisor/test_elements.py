"""Elements whose resistance changes keep to their current."""

import pytest

from tests.models.factory import stock
from tests.supervisor.factory_floor import MODELS, Floor

SINTER = stock("sinter")
CURRENT = {"holding": 300, "rated": 50}
PID = {"law": "pid", "band": 30, "integral": 300}


def sinter(folder, modelled=True, **keys):
    return Floor(folder, SINTER, SINTER.loaded(), MODELS["sinter"] if modelled else None, **keys)


def metered(floor, lag=0.0):
    """A transducer that follows the current with a lag."""
    shown = 0.0

    def read():
        nonlocal shown
        shown += (50 * floor.furnace.zones[0].current - shown) * 2 / (2 + lag)
        return {"zone1.current": shown}

    floor.more_readings = read


@pytest.mark.parametrize("modelled", [True, False])
@pytest.mark.parametrize("order", [{"mode": "auto"}, {"mode": "manual", "duty": 100}])
def test_the_limit_holds_in_every_mode_and_after_cooling(tmp_path, modelled, order):
    with sinter(tmp_path, modelled, setpoint=1500, control=None if modelled else PID) as floor:
        for _ in range(2):
            floor.ask("PATCH", "/api/loops/zone1", order)
            seen = floor.run(2400)
            # With no model the elements are taken to be as cold as the reading, which is cautious.
            assert (1.0 if modelled else 0.6) < max(seen.currents) <= 1.21
            floor.ask("PATCH", "", {"mode": "off"})
            floor.run(200)
        assert seen.sensors[-1][0] > 100
        assert floor.alarms() <= {"zone1.manual"}


@pytest.mark.parametrize("lag", [0, 4])
def test_a_current_point_makes_up_for_a_wrong_cold_resistance(tmp_path, lag):
    elements = {"cold_resistance": 12, "max_current": 120}
    with sinter(tmp_path, elements=elements, current=CURRENT) as floor:
        metered(floor, lag)
        floor.run(4)
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 1500})
        currents = floor.run(1800).currents
        assert max(currents) < 1.26
        assert min(currents[300:600]) > 1.05


@pytest.mark.parametrize("shown", [0.0, 25.0, None])
def test_a_false_current_reading_does_not_let_it_run_away(tmp_path, shown):
    with sinter(tmp_path, current=CURRENT) as floor:
        floor.more_readings = lambda: {"zone1.current": shown}
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 1500})
        # While the current reads 0, it stays at its first try, which is half.
        assert (0.5 if shown == 0 else 1.0) < max(floor.run(600).currents) < (2 if shown else 1.21)


@pytest.mark.parametrize("heated_first", [0, 600])
def test_the_limit_holds_when_the_supply_comes_on_late(tmp_path, heated_first):
    with sinter(tmp_path) as floor:
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 1500})
        floor.run(heated_first)
        floor.mains = lambda t: 0.0
        floor.run(400)
        floor.mains = lambda t: 1.0
        assert 0.6 < max(floor.run(300).currents) < 1.26


def test_an_open_element_does_not_overload_the_others(tmp_path):
    with sinter(tmp_path, current=CURRENT) as floor:
        metered(floor)
        floor.furnace.zones[0].intact = 2 / 3
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 1500})
        # The simulator spreads the heat over all three, so the two run cooler than real ones.
        assert max(floor.run(900).currents) < 1.35 * 2 / 3


def test_with_no_reading_the_safe_duty_suits_cold_elements(tmp_path):
    output = {"kind": "duty", "holding": 1000, "scale": 0.01, "safe": 30}
    with sinter(tmp_path, output=output) as floor:
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 400})
        floor.run(1500)
        floor.more_readings = lambda: {"zone1.temperature": None}
        seen = floor.run(1500)
        assert max(seen.currents) <= 1.21
        assert 0 < seen.powers[-1][0] < 0.01


def test_the_plants_power_limit_counts_power_and_not_duty(tmp_path):
    with sinter(tmp_path) as floor:
        floor.tables["power"] = {"limit_kw": 1.5}
        floor.write()
        floor.ask("POST", "/api/reload")
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 1500})
        floor.run(900)
        assert 1.25 < floor.run(900).kwh * 4 <= 1.5
        assert floor.ask("GET", "/api/power")["load_kw"] == pytest.approx(1.5, rel=0.01)
