"""Speed and judgement of the review: `python -m tests.benchmarks.review [PART ...]`."""

import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from historian.local import LocalHistory
from historian.logs import Log
from historian.reports import document, page
from historian.review.imported import LoopFacts, review_log
from historian.review.period import Source, review_period
from historian.review.terms import Terms
from historian.store import journal, packing
from historian.store.database import Store
from historian.store.tracks import FIRST_VALUE, MODE, QUALITY, TIME
from models.furnace import CONSTRUCTIONS, Furnace
from models.laws import Timing
from models.laws.model_reference import ModelReferenceSettings
from models.laws.pid import PidSettings
from tests.historian.review.records import HOUR, START, Trial, fleet, info, reviewed, series, store
from tests.models.closed_loop import FITTED, ClosedLoop

DAY = 86400


def fill(folder, loops, days):
    """A sample a second from simulated loops, a tenth of them unstable. Each day is the same.

    The journal is filled directly, for speed, and packed as usual.
    """
    trials = fleet(loops - loops // 10, DAY, 1) + fleet(loops // 10, DAY, 2, gain=(4, 6))
    infos = [replace(trial.info, name=f"loop{n}") for n, trial in enumerate(trials)]
    store(folder, [(i, trial.record[:1]) for i, trial in zip(infos, trials, strict=True)])
    temperature = np.transpose([trial.record.temperature for trial in trials])
    duty = np.transpose([trial.record.duty for trial in trials])
    residual = np.random.default_rng(1).normal(0, 0.2, duty.shape)
    database = Store(folder / "history.db")
    database.query("PRAGMA synchronous = OFF")
    ids = {name: id for id, name in database.names.items()}
    length = 320  # about as often as a running plant packs, which decides the size of the blocks
    for first in range(1, days * DAY, length):
        seconds = first + np.arange(length)
        read, left = temperature[seconds % DAY].ravel(), residual[seconds % DAY].ravel()
        rows = np.zeros((len(read), journal.LOOP + 1))
        rows[:, TIME] = np.repeat(START + seconds, loops) * 1000
        rows[:, journal.LOOP] = [ids[i.name] for i in infos] * length
        rows[:, MODE], rows[:, QUALITY] = ids["auto"], ids["good"]
        values = (read, np.full(len(read), 500), duty[seconds % DAY].ravel(), read - left, left)
        rows[:, FIRST_VALUE : journal.LOOP] = np.rint(np.transpose(values) * 1000)
        database.insert(journal.ADD, [journal.Batch(rows, np.empty((0, 3))).row()])
        packing.pack(database, lambda: None)
    database.close()


def timed(folder, days, label, memory=False):
    """The last `days` are reviewed, against as many before them."""

    def work():
        source = Source("bench", LocalHistory(folder))
        span = (START + days * DAY, START + 2 * days * DAY)
        review = review_period([source], *span, Terms(), title="")
        document.of_review(review, Terms())
        return review

    start = time.process_time()
    review = work()
    middle = time.process_time()
    page.of_review(review, Terms())
    end = time.process_time()
    print(f"{label}: {middle - start:.2f} s; HTML {end - middle:.1f} s more")
    if memory:
        tracemalloc.start()
        work()
        print(f"  at most {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def speed():
    with tempfile.TemporaryDirectory() as name:
        fill(Path(name), 100, 2)
        timed(Path(name), 1, "100 loops, 1 day")


def scaling():
    with tempfile.TemporaryDirectory() as name:
        fill(Path(name), 10, 20)
        timed(Path(name), 1, "10 loops, 1 day", memory=True)
        timed(Path(name), 10, "10 loops, 10 days", memory=True)


def as_log(record):
    """With nothing known of the loop: no delay, and no relay cycle."""
    columns = {"temperature": record.temperature, "setpoint": record.setpoint, "input": record.duty}
    log = Log(record.time - record.time[0], columns, {}, {}, "C", 100.0, None, True, ())
    return review_log(log, "log", LoopFacts(), Terms()).loops[0]


def tabulate(label, trials):
    counts, findings = Counter(), Counter()
    for trial in trials:
        last_hour = trial.record[trial.record.time > trial.record.time[-1] - HOUR]
        for length, record in (("all", trial.record), ("last hour", last_hour)):
            loop = reviewed(record, trial.info)
            counts[length, "history", loop.measures.oscillating] += 1
            counts[length, "log", as_log(record).measures.oscillating] += 1
            findings[loop.findings[0].kind] += length == "all"
    print(label, dict(+findings))
    for length, way in sorted({key[:2] for key in counts}):
        yes, no, unsure = (counts[length, way, answer] for answer in (True, False, None))
        print(f"  {length}, as a {way}: {yes} oscillate, {no} do not, {unsure} not judged")


def judgement():
    tabulate("Healthy", (t for seed in (31, 32) for t in fleet(150, 8 * HOUR, seed)))
    # Behind a sensor that reads whole degrees, an unstable loop can sit still within one step.
    unstable = fleet(150, 8 * HOUR, 35, gain=(4, 6))
    tabulate("Unstable and swinging", (t for t in unstable if t.record.temperature.std() > 1))


def from_cold(name, settings, sensor, seed):
    """Eight hours of one of the product's laws on one of the stock furnaces."""
    model, period, cycle = FITTED[name], 2.0, 20.0 * (sensor == "relay")
    changes = {"noisy": {"noise": 0.5}, "quantised": {"resolution": 1.0}, "relay": {}}[sensor]
    construction, timing = replace(CONSTRUCTIONS[name], **changes), Timing(period, cycle)
    loop = ClosedLoop(settings.build(model, timing), Furnace(construction, seed), timing)
    rows = []
    setpoint = construction.working_temperature
    loop.run(
        8 * HOUR,
        setpoint,
        until=lambda: rows.append((loop.signals.temperature, loop.signals.applied)),
    )
    readings, applied = np.transpose(rows)
    described = info(interval=period, lag=model.lag, delay=model.delay, cycle=cycle)
    return Trial(described, series(readings, setpoint, 100 * applied, interval=period), sensor)


def furnaces():
    laws, sensors = (ModelReferenceSettings(), PidSettings()), ("noisy", "quantised", "relay")
    cases = product(CONSTRUCTIONS, laws, sensors, range(2))
    tabulate("Stock furnaces from cold", (from_cold(*case) for case in cases))


PARTS = {part.__name__: part for part in (speed, scaling, judgement, furnaces)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
