"""Accuracy and speed of `identify`: `python -m tests.benchmarks.identify PART [FOLDER]`.

The parts are `logs FOLDER` (the public logs named in docs/benchmarks/identify.md), `million`,
`search`, `intervals` and `heaters FOLDER` (logs, with an index.tsv of each `file` and its `flags`).
"""

import csv
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from models import Model
from models.identify import fit
from tests.models.identify.trials import drift, random_trial, record, steps

# The columns of time, input and temperature, and the best RMSE known for each order.
LOGS = {
    "tclab_apm_step.csv": ("1", "2", "3", 0.381, 0.313),
    "tclab_apm_two_heaters.txt": ("1", "2", "4", 0.490, 0.463),
    "tclab_dowling_sine.csv": ("Time", "Q1", "T1", 0.311, 0.247),
    "reflow_pulse_200C.log": ("2", "5", "3", 4.45, 4.33),
    "daisy_heating_system.dat": ("1", "2", "3", 4.89, 4.89),
}


def identify(*arguments):
    """The result of the whole command, and what it cost."""
    command = [sys.executable, "-m", "supervisor", "identify", *map(str, arguments), "--json"]
    began, before = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    cost = f"{sum(os.times()[2:4]) - before:.1f} s CPU, {time.perf_counter() - began:.1f} s in all"
    return json.loads(done.stdout), cost


def logs(folder):
    for name, (when, input, temperature, *references) in LOGS.items():
        columns = ("--time", when, "--input", input, "--temperature", temperature)
        for order, reference in enumerate(references, 1):
            found, cost = identify(Path(folder) / name, *columns, "--order", order)
            print(
                f"{name} order {order}: RMSE {found['rmse']:.3f}, {found['rmse'] / reference:.3f} "
                f"of the reference, {found['verdict']}, {cost}"
            )


def heaters(folder):
    with (Path(folder) / "index.tsv").open(encoding="utf-8") as index:
        for row in csv.DictReader(index, delimiter="\t"):
            try:
                found, _ = identify(
                    Path(folder) / row["file"], *shlex.split(row["flags"]), "--order", 2
                )
            except subprocess.CalledProcessError as refusal:
                print(f"{row['file']}: {refusal.stderr.splitlines()[-1]}")
                continue
            print(
                f"{row['file']}: {found['rate']:.3g} °C/s, dead time "
                f"{found['delay'] + found['lag2']:.1f} s, ambient {found['ambient']:.0f} °C, "
                f"{found['method']}, {found['verdict']}"
            )


def million():
    random, seconds = np.random.default_rng(0), np.arange(1e6)
    # As in a closed loop, the duty differs in every row.
    duty = np.round(
        steps(seconds, *random.uniform(0.1, 0.9, 300)) + random.normal(0, 0.02, 10**6), 4
    )
    readings = record(Model(674, 2934, 42, 28), seconds, duty) + random.normal(0, 0.15, 10**6)
    dates = np.datetime_as_string(np.datetime64("2025-01-06T00:00:00") + seconds.astype(int))
    forms = {
        "seconds": (seconds, lambda text: text),
        "dates and decimal commas": (dates, lambda text: text.replace(",", ";").replace(".", ",")),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for order, (name, (times, spell)) in enumerate(forms.items(), 1):
            rows = zip(times.tolist(), duty.tolist(), readings.tolist(), strict=True)
            lines = (f"{when},{100 * share:.2f},{reading:.2f}\n" for when, share, reading in rows)
            path.write_text(spell("time,duty,temperature\n" + "".join(lines)))
            found, cost = identify(path, "--order", order)
            print(f"{name}, order {order}: {found['plant_file']}, {cost}")


def search(count=100):
    """A fit that is worse than the true plant has been caught in the wrong valley."""
    random, caught, wrong_start = np.random.default_rng(1), 0, 0
    for _ in range(count):
        model, seconds, duty, truth = random_trial(random)
        errors = random.normal(0, 0.002 * model.gain, len(seconds))
        found = fit(seconds, duty, truth + errors, order=2 if model.lag2 else 1)
        caught += found.rmse > 1.002 * np.sqrt(np.mean(errors**2))
        wrong_start += found.input_before != 0
    print(f"of {count} random plants: {caught} in a wrong valley, {wrong_start} with a wrong start")


def intervals(count=60):
    random, model, seconds = (
        np.random.default_rng(2),
        Model(500, 300, delay=20),
        np.arange(0, 1800, 3.0),
    )
    for test, levels in {
        "one step": (0, *[0.6] * 19),
        "three steps": (0, 1, 1, 0.3, 0.3, 0.7),
    }.items():
        duty = steps(seconds, *levels)
        truth = record(model, seconds, duty)
        for memory in (0.03, 60, 300):
            noises = (drift(random, len(truth), 2, memory / 3) for _ in range(count))
            fits = [fit(seconds, duty, truth + noise, start="rest") for noise in noises]
            shares = []
            for name in ("gain", "lag", "delay"):
                lows, highs = np.array([each.intervals[name] for each in fits]).T
                true = getattr(model, name)
                shares.append(f"{name} {np.mean((lows <= true) & (true <= highs)):.0%}")
            print(f"{test}, noise that lasts {memory:g} s: {', '.join(shares)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (logs, heaters, million, search, intervals)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
