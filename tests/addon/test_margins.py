"""The add-on's margins and limits, and what it reports of each output and input."""

import copy

import control
import numpy as np
import pytest
from chips import Chip
from numpy.testing import assert_allclose
from plain_loops import no_correction, noise, power, spindle, swell

import olcontrol

z = control.tf([1, 0], 1, 1)
SPINDLE = control.feedback(0.1 / (z - 1), 2.8 + 0.25 * z / (z - 1))


def learned(seed=0, delay=2, **options):
    given = {"authority": 3, "settling": 30 + delay, "dt": 1, "seed": seed} | options
    addon = olcontrol.attach(1, 1, **given)
    load = 0.5 * swell(6000, seed) + 0.02 * noise(6000, seed)
    load = load if delay < 10 else np.sin(0.12 * np.arange(6000)) + 0.1 * noise(6000, seed)
    errors = spindle(addon.step, load, seed, lambda t, sent: sent[max(t + 1 - delay, 0)])
    return addon, power(errors, 4000) / power(spindle(no_correction, load, seed), 4000)


def measured_sensitivity(addon, delay, steps=2048):
    """Of the paused law on the true loop, from the effect of a small pulse on the correction."""
    addon.pause()
    runs = []
    for size in (0, 1e-4):
        sent = []

        def wiring(t, corrections, size=size, sent=sent):
            sent.append(corrections[-1] + size * (t == 500))
            return sent[t - delay] if t >= delay else 0.0

        spindle(copy.copy(addon).step, 0.3 * np.sin(0.1 * np.arange(500 + steps)), 0, wiring)
        runs.append(sent[500:])
    return np.fft.rfft(np.diff(runs, axis=0)[0] / 1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("delay", [0, 2, 60])
def test_the_margins_are_those_of_the_true_loop(delay, seed):
    addon = learned(seed, delay)[0]
    found, S = addon.margins, measured_sensitivity(addon, delay)
    assert 1 / found.peak == pytest.approx(1 / np.abs(S).max(), abs=0.1)  # The distance from -1.
    assert found.disk_margin == pytest.approx(1 / np.abs(S - 0.5).max(), abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_max_sensitivity_holds_the_law_and_costs_some_saving(seed):
    (free, least), (held, share) = (learned(seed, max_sensitivity=limit) for limit in (None, 1.5))
    assert free.margins.peak > 2
    assert 1.2 < held.margins.peak <= 1.5
    assert np.abs(measured_sensitivity(held, 2)).max() < 1.5 * 1.2
    assert least < share < 0.7
    assert "max_sensitivity" in held.status.reason
    assert "max_sensitivity" not in free.status.reason


def test_the_margins_of_two_inputs_are_those_of_the_true_loop():
    plant = control.append(control.ss(SPINDLE), control.ss(SPINDLE / z**3))
    plant, steps = plant * np.array([[1, 0.5], [-0.3, 1]]), 2048
    addon = olcontrol.attach(2, 2, authority=3, settling=30, dt=1)
    d = [0.4 * swell(6000, seed) + 0.02 * noise(6000, seed) for seed in (0, 1)]
    olcontrol.simulate(plant, addon, d, E=plant.B)
    addon.pause()

    def total(pulse):
        loads = 0.3 * np.sin(0.1 * np.arange(500 + steps)) + np.outer(
            pulse, np.eye(1, 500 + steps, 500)
        )
        return (olcontrol.simulate(plant, copy.copy(addon), loads, E=plant.B).u + loads)[:, 500:]

    S = np.fft.rfft([total(1e-4 * each) - total([0, 0]) for each in np.eye(2)]).T / 1e-4
    found, diagonal = addon.margins, np.abs(np.einsum("wjj->wj", S))
    assert 1 / found.peak == pytest.approx(1 / diagonal.max(), abs=0.1)
    # The structured singular value lies between the spectral radius and the norm.
    radius = np.abs(np.linalg.eigvals(S - np.eye(2) / 2)).max()
    norm = np.linalg.norm(S - np.eye(2) / 2, 2, axis=(1, 2)).max()
    assert 1 / norm - 0.1 < found.disk_margin < 1 / radius + 0.1


def test_there_are_no_margins_before_there_is_a_law():
    with pytest.raises(ValueError, match="no law yet; step until"):
        print(olcontrol.attach(1, 1, authority=1, settling=30, dt=1).margins)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("du_max", "most"), [(0.2, 0.05), (0.04, 0.8)])
def test_du_max_holds_at_every_step_and_in_c(du_max, most, seed, tmp_path):
    addon = olcontrol.attach(1, 1, authority=3, settling=30, dt=1, du_max=du_max, seed=seed)
    load, sent = 0.5 * swell(6000, seed), []

    def wiring(t, corrections):
        sent.append(corrections[-1])
        return corrections[-1] * (-1 if t > 5000 else 1)  # This makes it rest.

    errors = spindle(addon.step, load[:5000], seed, wiring)
    assert power(errors, 3000) < most * power(spindle(no_correction, load[:5000], seed), 3000)
    assert np.abs(np.diff(sent)).max() <= du_max + 1e-12
    for step in (Chip(addon, tmp_path).step, addon.step) if seed == 0 else (addon.step,):
        sent.clear()
        spindle(step, load, seed, wiring)
        assert np.abs(np.diff(sent)).max() == pytest.approx(du_max)


def test_the_header_gives_the_margins(tmp_path):
    addon = learned(max_sensitivity=1.5)[0]
    header = addon.export(tmp_path)[0].read_text()
    assert f"peak sensitivity of {addon.margins.peak:.3g} and a disk margin of" in header


def test_the_saving_of_each_output_is_that_of_a_paired_run():
    plant, steps = control.append(*[control.ss(SPINDLE)] * 2), 5000
    d = [0.5 * swell(steps, 0), 0.2 * swell(steps, 1) + 0.6 * noise(steps, 1)]
    addon = olcontrol.attach(2, 2, authority=3, settling=30, dt=1)
    y, alone = (
        olcontrol.simulate(plant, addon, d, E=plant.B).y,
        control.forced_response(plant, U=d).outputs,
    )
    true = 1 - np.sum(y[:, -1000:] ** 2, axis=1) / np.sum(alone[:, -1000:] ** 2, axis=1)
    assert true[0] - true[1] > 0.3
    assert_allclose(addon.status.savings, true, atol=0.1)


@pytest.mark.parametrize(("authority", "limited"), [(3, ()), (0.7, ("u[0]",))])
def test_the_status_says_when_the_authority_limits_the_saving(authority, limited):
    addon = olcontrol.attach(1, 1, authority=authority, settling=30, dt=1)
    spindle(addon.step, np.sin(0.1 * np.arange(3000)))
    status = addon.status
    assert status.limited == limited
    assert ("authority of u[0] limits" in status.reason) == bool(limited)


@pytest.mark.parametrize("seed", range(3))
def test_the_band_of_the_plot_holds_the_true_response(seed):
    addon = learned(seed, delay=0)[0]
    gain, _, _, sensitivity = addon.plot().axes
    hertz, edge = gain.lines[0].get_xdata(), gain.collections[0].get_paths()[0]
    true = 20 * np.log10(np.abs(SPINDLE(np.exp(2j * np.pi * hertz))))
    assert np.mean(edge.contains_points(np.c_[hertz, true][1:-1])) > 0.8
    assert np.nanmedian(np.abs(gain.lines[0].get_ydata() - true)) < 2
    peak = 20 * np.log10(addon.margins.peak)
    assert sensitivity.lines[0].get_ydata().max() == pytest.approx(peak)
