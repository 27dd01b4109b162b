"""The functions behind the commands, called with values: they return results and print nothing."""

import io
import subprocess
import sys
from datetime import UTC

import pytest
from pytest import approx

from historian.local import LocalHistory
from historian.logs import LogOptions, NoSuchColumn, read_log
from historian.review.imported import LoopFacts
from models import InputError, Model
from models.laws import Timing
from models.plants import LagPlant
from supervisor.config import load_plant
from supervisor.offline.design.compare import compare
from supervisor.offline.design.onoff import onoff
from supervisor.offline.design.spec import LoopSpec
from supervisor.offline.design.tuning import FurnaceTests, tuning
from supervisor.offline.identify import measurements
from supervisor.offline.identify.result import identify
from supervisor.offline.replay import recording
from supervisor.offline.replay.run import replay
from supervisor.offline.replay.settings import ReplaySettings
from supervisor.offline.review import Reviewer, review_log_file
from supervisor.offline.simulate.run import simulate
from supervisor.offline.simulate.scenario import Scenario
from supervisor.offline.simulate.script import Cue
from supervisor.offline.span import Span
from tests.supervisor.reviewed_plant import write_plant

HOUR = 3600
COLUMNS = {"time": None, "input": None, "temperature": None}


@pytest.fixture(autouse=True)
def nothing_is_printed(capfd):
    yield
    assert capfd.readouterr() == ("", "")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """With three hours of history, in which an element burns out after two."""
    plant = load_plant(write_plant(tmp_path_factory.mktemp("plant")))
    simulate(plant, Scenario(3 * HOUR, cues=[Cue(2 * HOUR, "oven", "element")]), history=True)
    return plant


@pytest.fixture
def step_log(tmp_path):
    furnace, lines = LagPlant(Model(400, 600, delay=20)), ["Time (s),Duty (%),Temperature (°C)"]
    for time in range(0, 2000, 5):
        lines.append(f"{time},50,{furnace.step(5 if time else 0, 0.5):.2f}")
    path = tmp_path / "step.csv"
    path.write_text("\n".join(lines), "utf-8")
    return path


def test_simulate_returns_its_figures_and_reports_progress(tmp_path):
    plant, rows, shares = load_plant(write_plant(tmp_path)), io.StringIO(), []
    result = simulate(plant, Scenario(2 * HOUR), csv=rows, progress=shares.append)
    assert result.document()["loops"][0]["temperature"] == approx(250, abs=2)
    assert len(rows.getvalue().splitlines()) == 2 + 2 * HOUR // 5
    assert (shares == sorted(shares), shares[-1]) == (True, 1)


def test_identify_returns_the_model_of_a_log(step_log):
    data = measurements.from_log(step_log, COLUMNS, LogOptions(), None, Span(end="25min"))
    result = identify(data, units="F")
    assert data.time[-1] == 1500
    assert (result.fit.gain, result.fit.lag) == approx((400, 600), rel=0.01)
    assert result.document()["gain"] == approx(720, rel=0.01)


def test_replay_returns_the_findings_of_a_history(plant):
    settings, shares = ReplaySettings.of(plant.path, None, None, None, None), []
    result = replay(recording.from_history(settings, Span()), settings, shares.append)
    (found,) = result.findings
    assert (found.finding.kind, found.onset) == ("heat_loss", approx(2 * HOUR, abs=120))
    assert shares[0] == 0 < shares[-1] <= 1


def test_a_log_needs_a_loop_column_only_without_a_plant_file(plant, step_log):
    def read(settings):
        return recording.from_log(
            step_log, COLUMNS | {"door": None}, LogOptions(), settings, Span()
        )

    assert read(ReplaySettings.of(plant.path, "oven", None, None, None)).last == 1995
    with pytest.raises(NoSuchColumn, match=r"step\.csv"):
        read(ReplaySettings(loop="oven"))


def test_a_review_returns_its_warnings(plant):
    reviewed = Reviewer(plant).period(Span(), against="2020-01-01")
    assert reviewed.review.end - reviewed.review.start == approx(3 * HOUR, abs=10)
    assert ["nothing to compare" in warning for warning in reviewed.warnings] == [True]


def test_the_review_of_a_log_counts_the_energy_of_its_span(step_log):
    facts, span = LoopFacts(rated_kw=6), Span("10min", "30min")
    reviewed = review_log_file(step_log, COLUMNS, LogOptions(), facts, span)
    assert reviewed.review.loops[0].measures.energy_kwh == approx(1, rel=0.01)


def test_design_methods_take_seconds_and_celsius():
    spec = LoopSpec({"gain": 1000, "lag": 1500, "delay": 120, "ambient": 20}, 720)
    assert onoff(spec, hysteresis=2, cooling=4000).document()["max"] == approx(744.911, rel=1e-5)
    (rule,) = tuning(LoopSpec({}), FurnaceTests(good_gain=(0.08, 240))).document()["rules"]
    assert (rule["gain"], rule["integral"]) == approx((6.4, 360))


def test_the_comparison_of_laws_reports_progress():
    spec, shares = LoopSpec({"gain": 674, "lag": 2940, "delay": 28}, 250, Timing(10.0)), []
    advice = compare(spec, ["onoff", "pid"], error=0, progress=shares.append)
    assert (advice.recommendation[:7], shares) == ("Use pid", [0, 0.5])


def test_a_span_of_history_is_cut_to_what_was_recorded(plant, tmp_path):
    history = LocalHistory(plant.data_dir)
    first, last = history.span()

    def chosen(*sides, usual=HOUR):
        return Span(*sides).in_history([history], "here", UTC, usual)

    assert chosen()[:2] == (last - HOUR, last + 0.001)
    assert chosen(usual=9 * HOUR).start == chosen("2020-01-01").start == first
    assert chosen(None, str(last - 60))[:2] == (last - 60 - HOUR, last - 60)
    assert (chosen().misses_history, chosen(None, "2020-01-01").misses_history) == (False, True)
    with pytest.raises(InputError, match="no history in there yet"):
        Span().in_history([LocalHistory(tmp_path)], "there", UTC)


def test_a_span_of_a_log_holds_both_its_ends(step_log):
    log = read_log(step_log, COLUMNS)
    assert log.time[Span("10s", "20").in_log(log, UTC).rows].tolist() == [10, 15, 20]
    with pytest.raises(InputError, match="has no dates"):
        Span("2026-01-01").in_log(log, UTC)


def test_offline_loads_no_library_for_the_terminal():
    code = (
        "import importlib, pkgutil, sys, supervisor.offline as offline\n"
        "for found in pkgutil.walk_packages(offline.__path__, 'supervisor.offline.'):\n"
        "    importlib.import_module(found.name)\n"
        "print([name for name in ('typer', 'rich', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
