"""Records to review: made up from arrays, or from many simulated loops at once."""

from typing import NamedTuple

import numpy as np

from historian import Historian, HistorianSettings, LoopInfo, Sample
from historian.history import Series
from historian.local import LocalHistory
from historian.review.events import LoopEvents
from historian.review.measures import LoopSurvey
from historian.review.period import LoopReview
from historian.review.rows import weigh
from historian.review.terms import Terms

START = 1_772_323_200.0  # 2026-03-01 00:00 UTC
HOUR = 3600


def series(temperature, setpoint=500.0, duty=40.0, mode="auto", interval=1.0, start=START, **more):
    """Any column may be one value for all rows. Further keywords are `switches`, or extras."""
    temperature = np.asarray(temperature, float)
    count = len(temperature)

    def column(values, kind=float):
        return np.broadcast_to(np.asarray(values, kind), count).copy()

    return Series(
        time=start + interval * np.arange(count),
        temperature=temperature,
        setpoint=column(setpoint),
        duty=column(duty),
        twin=column(np.nan),
        residual=column(np.nan),
        mode=column(mode, str),
        quality=np.where(np.isnan(temperature), "bad", "good"),
        switches=column(more.pop("switches", 0), np.int64),
        extra={name: column(values) for name, values in more.items()},
    )


def noise(count, size=0.1, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def info(name="oven", **changes):
    usual = {"interval": 1.0, "tolerance": 5.0, "rated_kw": 10.0, "lag": 1000.0, "delay": 10.0}
    return LoopInfo(name, **usual | changes)


def reviewed(record, described=None, chunk=50_000):
    """The review of a series, without a store."""
    described = described or info()
    span = (record.time[0], record.time[-1] + 1e-3)
    chunks = (record[row : row + chunk] for row in range(0, len(record), chunk))
    survey = LoopSurvey(weigh(chunks, described, *span), described, *span)
    return LoopReview.of("shop", survey, None, LoopEvents(), Terms())


def store(folder, loops, events=(), runs=(), plant="shop", settings=None, then=lambda _: None):
    """A real store. `loops` is pairs of a description and a series."""
    historian = Historian(folder, plant, settings or HistorianSettings(), folder, wait=True)
    historian.start()
    historian.describe([described for described, _ in loops])
    for described, record in loops:
        historian.add_samples(_samples(described.name, record))
    for event in events:
        historian.add_event(event)
    for run in runs:
        historian.add_run(run)
    assert historian.flush().result(60)
    then(historian)
    historian.close()
    return LocalHistory(folder)


def _samples(name, record):
    def known(values):
        return [value if value == value else None for value in values.tolist()]

    values = (record.temperature, record.setpoint, record.duty, record.twin, record.residual)
    words = (record.mode, record.quality, record.switches)
    extras = [
        {key: value for key, value in zip(record.extra, row, strict=True) if value == value}
        for row in zip(*(column.tolist() for column in record.extra.values()), strict=True)
    ]
    columns = (*map(known, values), *(word.tolist() for word in words))
    rows = zip(record.time.tolist(), *columns, extras or [None] * len(record), strict=True)
    return [Sample(time, name, *rest) for time, *rest in rows]


class Trial(NamedTuple):
    info: LoopInfo
    record: Series
    sensor: str


def fleet(count, seconds, seed, gain=(0.5, 1.2)):
    """Random furnaces under PI, holding 500 °C against a wandering load.

    `gain` is the range of the controller's gain over Skogestad's; about 3 is the limit of
    stability. Each has a noisy sensor, one that reads whole degrees, or a relay.
    """
    random = np.random.default_rng(seed)
    kinds = np.array(["noisy", "quantised", "relay"])[np.arange(count) % 3]
    delay = random.integers(8, 40, count)
    lag = delay * random.uniform(15, 60, count)
    cycle = np.where(kinds == "relay", np.rint(delay * random.uniform(0.5, 1.0, count)), 0)
    scatter = np.where(kinds == "noisy", 0.8, 0.25) * random.uniform(0.05, 1, count)
    step = np.where(kinds == "quantised", 1.0, 0.1)
    span = 2 * (delay + cycle / 2 + 0.5)
    push = random.uniform(*gain, count) * lag / (1000 * span)
    integral = np.minimum(lag, 4 * span)
    wander, wander_lag = random.uniform(0, 0.02, count), lag * random.uniform(0.05, 1, count)

    readings, duties = np.zeros((seconds, count)), np.full((seconds + 40, count), 0.5)
    rise, reset, load = np.full(count, 500.0), np.full(count, 0.5), np.zeros(count)
    owed, each = np.zeros(count), np.arange(count)
    jolts = random.normal(0, 1, (seconds, count)) * wander * np.sqrt(2 / wander_lag)
    errors = random.normal(0, 1, (seconds, count)) * scatter
    ticks = np.arange(seconds)[:, None] % np.maximum(cycle, 1) == 0
    for now in range(seconds):
        load += jolts[now] - load / wander_lag
        rise += (1000 * (duties[now + 40 - delay, each] - load) - rise) / lag
        readings[now] = np.rint((rise + errors[now]) / step) * step
        action = push * (500 - readings[now])
        reset = np.minimum(1, np.maximum(0, reset + action / integral))
        asked = np.minimum(1, np.maximum(0, reset + action))
        owed += ticks[now] * asked * cycle
        owed -= (on := owed >= 0.5)
        duties[now + 40] = np.where(cycle, on, asked)
    return [
        Trial(
            info(f"loop{n}", lag=lag[n], delay=float(delay[n]), cycle=float(cycle[n])),
            series(readings[:, n], duty=100 * duties[39:-1, n]),
            str(kinds[n]),
        )
        for n in range(count)
    ]
