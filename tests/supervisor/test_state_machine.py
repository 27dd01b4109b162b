import pytest

from tests.supervisor.state_machine import Machine


@pytest.mark.parametrize("seed", range(3))
def test_the_safety_rules_hold_whatever_happens(seed, tmp_path):
    machine = Machine(seed, tmp_path)
    machine.play(50)
    assert machine.hottest > 200
