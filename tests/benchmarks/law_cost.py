"""The CPU time of each law per scan, of one MPC solve, and of the oscillation warning."""

import statistics
import time
from dataclasses import replace

from models.laws import LAWS, Timing
from models.laws.oscillation import predict_oscillation
from models.structures.assembly import assemble
from models.structures.schedule import SchedulePoint
from tests.models.closed_loop import FITTED, ClosedLoop, LinearPlant

MODEL, TIMING = FITTED["oven"], Timing(0.1)


def microseconds(work, times):
    start = time.process_time()
    for _ in range(times):
        work()
    return 1e6 * (time.process_time() - start) / times


def per_scan(build):
    """Mean and 99.9th percentile, replaying a noisy start and hold that the law itself drove."""
    law, scans = build(), []
    loop = ClosedLoop(law, LinearPlant(MODEL, noise=0.15), TIMING)
    loop.run(2400, 250, until=lambda: scans.append(replace(loop.signals, setpoint=250)))
    costs = []
    for timed_singly in (True, False):
        law.start(MODEL.ambient, None)
        start = time.process_time()
        for signals in scans:
            if timed_singly:
                costs.append(microseconds(lambda signals=signals: law.step(signals), 1))
            else:
                law.step(signals)
    mean = 1e6 * (time.process_time() - start) / len(scans)
    return mean, statistics.quantiles(costs, n=1000)[-1]


def main():
    builders = {
        name: lambda table=table: table().build(MODEL, TIMING) for name, table in LAWS.items()
    }
    limited = LAWS["mpc"](max_rate=30, max_temperature=250)
    builders["mpc with both limits"] = lambda: limited.build(MODEL, TIMING)
    points = [SchedulePoint(at=at, lag=3400 - 2 * at) for at in (100, 250, 400)]
    builders["pid on a schedule of 3"] = lambda: assemble(LAWS["pid"](), MODEL, TIMING, points).law
    print("| Law | Mean scan, µs | 99.9 % of scans, µs | Build, µs |\n|---|---|---|---|")
    for name, build in builders.items():
        mean, worst = per_scan(build)
        print(f"| {name} | {mean:.1f} | {worst:.0f} | {microseconds(build, 50):.0f} |")

    print("\n| Oscillation warning for | µs |\n|---|---|")
    for name, settings in {
        "the default law": LAWS["model_reference"](),
        "a sound PID": LAWS["pid"](gain=5, integral=400, derivative=30),
        "an unstable PID": LAWS["pid"](gain=50, integral=400, derivative=30),
    }.items():
        cost = microseconds(
            lambda s=settings: predict_oscillation(s, MODEL, Timing(1, 10), 250), 200
        )
        print(f"| {name} | {cost:.0f} |")


if __name__ == "__main__":
    main()
