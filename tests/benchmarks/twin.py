"""How soon the twin finds faults, how often it cries wolf, and what it costs.

    python -m tests.benchmarks.twin [detection] [healthy] [charges] [cost]

The thresholds were set on the three named furnaces and on the varied ones with seeds below 111.
"""

import math
import random
import sys
import time
from copy import deepcopy
from statistics import median

from models.furnace import CONSTRUCTIONS
from models.laws import Timing
from models.twin import AuxiliaryReadings, Twin
from tests.benchmarks.twin_trials import (
    RIGHT_KIND,
    charge_error,
    detection,
    healthy_shift,
    prepared,
)
from tests.models.twin.shop import MODELS, faster

HELD_OUT = range(111, 120)
LOOPS = range(102, 108)  # one for each entry of LAWS
LIMITS = {"element": 180, "open": 120, "welded": 120, "door": 120, "slip": 120, "frozen": 600}


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def seconds(times):
    """The median and the worst."""
    shown = ["never" if math.isinf(t) else f"{t:.0f}" for t in (median(times), max(times))]
    return "never" if shown[0] == "never" else " / ".join(shown)


def share(outcomes):
    outcomes = list(outcomes)
    return f"{sum(outcomes)} of {len(outcomes)}"


def groups():
    yield from ((name, [(name, loop) for loop in LOOPS]) for name in MODELS)
    # Two loops on each, so that every law meets every kind of furnace.
    yield "varied", [(seed, 100 + 2 * (seed // 3) + i) for seed in HELD_OUT for i in (0, 1)]


def detections():
    for on_ramp in (False, True):
        rows, every = [], []
        for group, cases in groups():
            shops = [prepared(name, loop, on_ramp) for name, loop in cases]
            for fault in RIGHT_KIND:
                found = [detection(deepcopy(shop), fault) for shop in shops]
                every += found
                limit = LIMITS[fault]
                rows.append(
                    (
                        group,
                        fault,
                        seconds([d.first for d in found]),
                        share(d.first <= limit for d in found),
                        share(d.first - d.dead_time <= limit for d in found),
                        seconds([d.named for d in found]),
                        share(d.last_right for d in found),
                        seconds([d.deviation for d in found]),
                        seconds([d.loop_break for d in found]),
                    )
                )
        header = ("Furnace", "Fault", "Finding", "In time", "Less dead time", "Named", "Right")
        table("On ramps" if on_ramp else "At a hold", (*header, "±10 °C", "Loop break"), rows)
        print(
            f"\nRight at first: {share(d.first_right for d in every)}.",
            f"Right in the end: {share(d.last_right for d in every)}.",
            f"Findings before the fault: {sum(d.false for d in every) // len(RIGHT_KIND)}.",
        )


def healthy():
    rows = []
    for group, cases in groups():
        hours = false = deviations = breaks = 0
        for name, loop in cases:
            shop = healthy_shift(name, loop, hours=27)
            hours, false = hours + shop.time / 3600, false + len(shop.raised)
            deviations += len(shop.rivals.deviations)
            breaks += len(shop.rivals.breaks)
            for when, finding in shop.raised:
                print(f"{name}, loop {loop}, at {when:.0f} s: {finding.evidence}", flush=True)
        rows.append((group, round(hours), false, deviations, breaks))
    table("False alarms", ("Furnace", "Hours", "Twin", "±10 °C", "Loop break"), rows)


def charges():
    rows = []
    for mains in ("steady", "measured", "drifting"):
        cases = [case for _, group in groups() for case in group[:: 2 if len(group) > 6 else 1]]
        errors, covered = zip(*(charge_error(*case, mains) for case in cases), strict=True)
        errors = [abs(error) for error in errors]
        figures = f"{100 * median(errors):.0f} %", f"{100 * max(errors):.0f} %"
        rows.append((mains, *figures, share(error <= 0.1 for error in errors), share(covered)))
    header = ("Mains", "Median error", "Worst", "Within 10 %", "Within its uncertainty")
    table("Charge heat", header, rows)


def cost():
    draw, clues, rows = random.Random(0), AuxiliaryReadings(), []
    readings = [round(250 + draw.gauss(0, 0.15), 1) for _ in range(40_000)]
    models = {**MODELS, "oven × 100": faster(CONSTRUCTIONS["oven"], MODELS["oven"], 100)[1]}
    for name, period in (("oven", 0.1), ("muffle", 0.1), ("oven", 1.0), ("oven × 100", 0.05)):
        start = time.process_time()
        *_, twin = [Twin(models[name], Timing(period)) for _ in range(200)]
        built = time.process_time()
        for reading in readings:
            twin.step(period, reading, 0.5, clues)
        step = (time.process_time() - built) / len(readings)
        rows.append(
            (name, f"{period:g} s", f"{1e6 * step:.1f}", f"{1e6 * (built - start) / 200:.0f}")
        )
    table("CPU time", ("Furnace", "Period", "µs a scan", "µs to build"), rows)


PARTS = {"detection": detections, "healthy": healthy, "charges": charges, "cost": cost}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
