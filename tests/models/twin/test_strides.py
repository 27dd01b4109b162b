import random
from collections import Counter

import pytest

from models import InputError
from models.laws import Timing
from models.twin import AuxiliaryReadings, Twin
from models.twin.diagnosis import Diagnosis
from tests.models.twin.shop import MODELS

TWINS = 24


@pytest.fixture
def weighings(monkeypatch):
    """The time of every weighing of a heat balance."""
    times, observe = [], Diagnosis.observe

    def noted(self, time, *rest):
        times.append(time)
        observe(self, time, *rest)

    monkeypatch.setattr(Diagnosis, "observe", noted)
    return times


def per_scan(twins, weighings, scans):
    """How many of the twins weigh on each scan of a cold, idle oven."""
    counts, draw = Counter(), random.Random(0)
    for scan in range(scans):
        weighings.clear()
        reading = 20 + draw.gauss(0, 0.1)
        for twin in twins:
            twin.step(1.0, reading, 0.0, AuxiliaryReadings())
        counts[scan] = len(weighings)
    return counts


def test_twins_with_different_phases_stay_staggered(weighings):
    twins = [Twin(MODELS["oven"], Timing(1.0), phase=n / TWINS) for n in range(TWINS)]
    assert 0 < max(per_scan(twins, weighings, 60).values()) <= TWINS / 3
    for twin in twins:
        twin.step(600.0, None, None, AuxiliaryReadings())
    assert 0 < max(per_scan(twins, weighings, 60).values()) <= TWINS / 3
    for twin in twins:
        twin.restore(twin.save(), 30.0)
    assert 0 < max(per_scan(twins, weighings, 60).values()) <= TWINS / 3


def test_a_twin_weighs_seldom_while_all_is_quiet_and_often_in_a_fault(oven, weighings):
    oven.run(400)
    quiet = len(weighings)
    oven.furnace.fault = "element"
    oven.run(200)
    weighings.clear()
    oven.run(400)
    assert len(weighings) > 1.5 * quiet > 0


def test_a_phase_beyond_1_is_refused():
    with pytest.raises(InputError, match="phase must be from 0 to 1, not 2"):
        Twin(MODELS["oven"], Timing(1.0), phase=2)
