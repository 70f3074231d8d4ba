"""The processor time of large add-ons, their solves included, beside each job's rival.

python benchmarks/channels.py [optics | cabin | scaling | coupled]
"""

import sys
import time
import tracemalloc

import control
import numpy as np
from common import require_data, table
from simulators import job

import olcontrol
from olcontrol._addon import worker


class Timed:
    """It adds up the time in ``step`` and on the solver's thread, and notes it at each step."""

    def __init__(self, step):
        self.step, self.own, self.totals = step, 0.0, []

    def __call__(self, error, **extras):
        start = time.thread_time()
        correction = self.step(error, **extras)
        self.own += (now := time.thread_time()) - start
        self.totals.append(self.own + time.process_time() - now)
        return correction

    def microseconds(self, first_share=0.0):
        """For each step, from that share of the run on."""
        totals = self.totals[int(first_share * len(self.totals)) :]
        return 1e6 * (totals[-1] - totals[0]) / (len(totals) - 1)


def timed_run(step, run):
    """Reading the clocks takes time too, so that of a step which does nothing is taken off."""
    timed, idle = Timed(step), Timed(lambda error: None)
    run(timed)
    worker.Job(int).future.result()
    for _ in range(10_000):
        idle(0)
    return [timed.microseconds(share) - idle.microseconds() for share in (0, 0.5)]


def optics():
    """In microseconds for each channel and step. The record is played forwards and back again."""
    require_data()
    task, rows = job("optics"), []
    record = task.TURBULENCE
    longer = np.vstack([record, record[::-1]] * 2)
    for scenario in task.SCENARIOS:
        times = []
        for step in (task.rival(), olcontrol.attach(**task.SETTINGS, realtime=False).step):
            task.run.__globals__.update(TURBULENCE=record, STEPS=len(record))
            task.run(task.rival(), scenario)  # This compiles the rival.
            task.run.__globals__.update(TURBULENCE=longer, STEPS=len(longer))
            times.append(timed_run(step, lambda timed, name=scenario: task.run(timed, name)))
        rival, own = np.array(times) / task.MODES
        rows.append([scenario, rival[0], *own, own[1] / rival[1]])
    table(["optics, us", "rival", "attach: all 48 s", "last 24 s", "over the rival"], rows)


def cabin():
    """As a share of one core, at the loop's own rate."""
    require_data()
    task = job("cabin")
    addon = olcontrol.attach(**task.SETTINGS, realtime=False)
    steps = {"rival": task.rival(), "attach": addon.step}
    times = {name: timed_run(step, task.run) for name, step in steps.items()}
    rows = [[name, *(np.array(own) / 1e6 / task.SETTINGS["dt"])] for name, own in times.items()]
    table(["cabin, share of a core", "whole run", "last half"], rows)
    print("Lags:", addon.status.lags)


def tones(channels, steps):
    rng = np.random.default_rng(0)
    waves = np.sin(np.outer(np.arange(steps), rng.uniform(0.02, 0.3, channels)))
    return waves + 0.02 * rng.normal(size=waves.shape)


def scaling(steps=4000):
    """Independent loops under synthetic tones, at 100 Hz for 100 of them and 10 Hz for 1000."""
    rows = []
    for n in (100, 1000):
        d, errors = tones(n, steps), []

        def attach(n=n):
            dt = n / 10_000
            given = {"authority": 4, "settling": 10 * dt, "dt": dt, "realtime": False}
            return olcontrol.attach(n, n, **given, independent=True)

        def run(step, d=d, errors=errors):
            v = 0
            for load in d:
                errors.append(load + v)
                v = step(errors[-1])

        tracemalloc.start()
        addon = attach()
        kilobytes = tracemalloc.get_traced_memory()[0] / 1e3 / n
        tracemalloc.stop()
        times = np.array(timed_run(addon.step, run)) / n
        rows.append(
            [n, *times, kilobytes, np.sum(np.square(errors[-500:])) / np.sum(d[-500:] ** 2)]
        )
    table(["channels", "us each: whole run", "last half", "kB each, at first", "late share"], rows)


def coupled(steps=6000):
    """The largest coupled add-on, at 100 Hz under synthetic tones."""
    n, rng = 24, np.random.default_rng(0)
    B = 0.3 * np.eye(n) + 0.02 * rng.normal(size=(n, n))
    plant, d = control.ss(0.7 * np.eye(n), B, np.eye(n), 0, 0.01), tones(n, steps)
    addon = olcontrol.attach(n, n, authority=4, settling=0.15, dt=0.01, realtime=False)
    start = time.process_time()
    y = olcontrol.simulate(plant, addon, d).y.T
    load = (time.process_time() - start) / (0.01 * steps)
    shares = np.sum(y.reshape(6, -1) ** 2, axis=1) / np.sum(d.reshape(6, -1) ** 2, axis=1)
    header = ["24 by 24: share of a core", *(f"share to {10 * k} s" for k in range(1, 7))]
    table(header, [[load, *shares]])


if __name__ == "__main__":
    for name in sys.argv[1:] or ["optics", "cabin", "scaling", "coupled"]:
        globals()[name]()
