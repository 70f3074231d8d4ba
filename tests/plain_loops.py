"""Small loops in plain floats, each with its own controller, for long runs with a correction.

Each takes ``step``, which gives the correction for a measured error, and returns those errors.
The loads are synthetic.
"""

import numpy as np
from generated import drive, log_uniform, source
from scipy.signal import butter, lfilter

import olcontrol


def no_correction(error):
    return [0.0]


def noise(steps, seed):
    return np.random.default_rng(seed).normal(size=steps)


def swell(steps, seed, rate=0.1, radius=0.985):
    """Noise in a narrow band about ``rate`` radians a step, with an RMS of 1."""
    load = lfilter([1], [1, -2 * radius * np.cos(rate), radius**2], noise(steps + 500, [seed, 1]))
    return load[500:] / load.std()


def power(errors, start=0):
    return np.mean(np.square(errors[start:]))


def attach_to_spindle(seed):
    return olcontrol.attach(1, 1, authority=3, settling=30, dt=1, seed=seed)


def spindle(step, load, seed=0, wiring=lambda t, sent: sent[-1]):
    """A speed under a PI controller. ``wiring`` takes all the corrections, and gives what acts."""
    speed = integral = 0.0
    errors, sent = [], [0.0]
    hiss = 0.002 * noise(len(load), [seed, 2])
    for t, (torque, sensor) in enumerate(zip(load.tolist(), hiss.tolist(), strict=True)):
        errors.append(speed + sensor)
        sent.append(float(step([errors[-1]])[0]))
        integral += 0.25 * errors[-1]
        speed += 0.1 * (wiring(t, sent) - 2.8 * errors[-1] - integral - torque)
    return np.array(errors)


def oven(step, steps, seed):
    """It starts 150 K too cold, so its PI controller is at full power for the first 150 steps."""
    element, warmth, integral, errors = 0.0, 0.0, 0.0, []
    for sensor, draught in noise((steps, 2), seed).tolist():
        errors.append(warmth - 150 + 0.02 * sensor)
        duty = float(step([errors[-1]])[0]) - 0.05 * errors[-1] - integral
        integral += 0.0012 * errors[-1] * (0 < duty < 1)
        element += (min(max(duty, 0), 1) - element) / 5
        warmth += (300 * element - warmth + 2.5 * draught) / 200
    return np.array(errors)


def rudder(step, steps, seed, slew=0.042):
    """A heading under a PID controller, through a servo whose slew limit nobody reports."""
    heading = rate = integral = angle = 0.0
    waves = 0.6 * np.sin(0.05 * np.arange(steps) + seed) + 0.04 * swell(steps, seed, 0.01, 0.97)
    errors = []
    for wave, sensor in zip(waves.tolist(), noise(steps, seed).tolist(), strict=True):
        errors.append(heading + 0.001 * sensor)
        lead = float(step([errors[-1]])[0]) - integral - 7 * errors[-1] - 1.5 * rate - angle
        integral += 0.15 * errors[-1] * (abs(lead) <= slew)
        angle = min(max(angle + min(max(lead, -slew), slew), -3), 3)
        rate += 0.1 * (angle + wave) - 0.06 * rate
        heading += 0.02 * rate
    return np.array(errors)


def slewed_drive(seed):
    """A `drive`, and a slew limit of 1 to 4 times what its PID needs alone, with no anti-windup.

    Returns the trial, an authority of twice the PID's largest input, the limit, and a function.
    That is given a controller's input as a function of the error, the PID's input and the input
    that was last applied, and returns the cost over the PID's.
    """
    drawn, rng = drive(seed), np.random.default_rng([seed, 90])
    A, B, C, base = drawn.sys.A, drawn.sys.B[:, 0], drawn.sys.C[0], drawn.base
    load = drawn.d[0] if seed // 2 % 2 else lfilter(*butter(2, 0.05), source(rng, 4000))
    pushes = np.outer(load * np.minimum(np.arange(4000) / 300, 1), drawn.E)

    def run(wanted, slew):
        x, z, u, rows = np.zeros(len(A)), np.zeros(len(base.A)), 0.0, []
        for push in pushes:
            y = C @ x
            own, z = -base.C[0] @ z - base.D[0, 0] * y, base.A @ z + base.B[:, 0] * y
            u += min(max(wanted(y, own, u) - u, -slew), slew)
            x = A @ x + B * u + push
            rows.append((y, u))
        return np.transpose(rows)

    alone, inputs = run(lambda y, own, last: own, np.inf)
    slew = np.abs(np.diff(inputs)).max() * log_uniform(rng, 1, 4)
    return drawn, 2 * np.abs(inputs).max(), slew, lambda f: power(run(f, slew)[0]) / power(alone)
