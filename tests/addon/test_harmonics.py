"""Harmonics of an angle, on a speed loop that is stepped by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import olcontrol
from olcontrol._addon.harmonics import play

STEPS = 5000


def attach(harmonics=(1, 2, 7), seed=0):
    return olcontrol.attach(1, 1, authority=5, settling=60, dt=1, harmonics=harmonics, seed=seed)


def errors(addon, speeds, seed=0):
    """A PI loop on an inertia, a step late, under a load that repeats with the angle."""
    angles, noise = np.cumsum(speeds), np.random.default_rng(seed).normal(0, 0.003, len(speeds))
    loads = np.sin(angles) + 0.5 * np.sin(2 * angles + 1) + 0.4 * np.sin(7 * angles + 2)
    y, integral, torque, found = 0.0, 0.0, 0.0, []
    for angle, load, n in zip(angles, loads, noise, strict=True):
        found.append(y)
        v = addon.step(y + n, angle=angle)[0] if addon else 0.0
        y, torque, integral = y + 0.1 * (torque - load), v - y - integral, integral + 0.025 * y
    return np.array(found)


def course(*speeds):
    """The first speed for 3000 steps, and then through the others."""
    return np.interp(np.arange(STEPS), np.linspace(3000, STEPS, len(speeds)), speeds)


@given(st.floats(-1000, 1000))
def test_the_sines_and_cosines(angle):
    part = attach()._parts.harmonics
    part.angle, part.has_angle = angle, 1
    play(part)
    phasors = np.exp(1j * angle * np.array([1, 2, 7]))
    assert part.cosines + 1j * part.sines == pytest.approx(phasors, abs=2e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_they_stay_cancelled_through_a_ramp(seed, sign):
    speeds = sign * course(0.06, 0.15)
    own, plain = (errors(attach(each, seed), speeds, seed)[3000:].std() for each in ((1, 2, 7), ()))
    assert own < 0.3 * plain
    assert own < 0.03 * errors(None, speeds)[3000:].std()


@pytest.mark.parametrize(
    "speeds",
    [course(0.1, 0, 0, 0), course(0.1, -0.1, -0.1), course(0.2, 0.6, 0.9), course(0, 0)],
    ids=["standstill", "reversal", "past half the sample rate", "never turning"],
)
def test_they_do_no_harm(speeds):
    own, alone = (errors(each, speeds)[3000:] for each in (attach(), None))
    assert own.std() < alone.std() + 0.01
    assert np.abs(own).max() < np.abs(alone).max() + 0.03


def test_a_saved_add_on_carries_on(tmp_path):
    addon, speeds = attach(), course(0.1, 0.1)[:1500]
    errors(addon, speeds)
    addon.save(tmp_path / "saved")
    assert_array_equal(errors(olcontrol.load(tmp_path / "saved"), speeds), errors(addon, speeds))


def test_bad_arguments_are_named():
    for harmonics in ([0], [1.5], [2, 2], range(1, 100)):
        with pytest.raises(ValueError, match=r"harmonics is .*different whole numbers"):
            attach(harmonics)
    with pytest.raises(ValueError, match="angle is missing"):
        attach().step(0.0)
    with pytest.raises(ValueError, match="angle"):
        attach().step(0.0, angle=np.nan)
    assert attach().step(None) == 0
