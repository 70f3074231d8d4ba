"""Each rule of the watchdog by itself, on given levels. The kernels run here as plain Python."""

import copy

import numpy as np
import pytest
from loops import servo

from olcontrol._engine.safety import spectral_change, supervisor, watchdog
from olcontrol._engine.safety.spectral_change import SpectralChangeTest
from olcontrol._engine.safety.watchdog import ALARM, MISMATCH, NO_MISMATCH, RESTORED, Watchdog


def feed(monitor, energies, cost=None, effort=1.0):
    """The events, by step. The cost follows the energy unless it is given."""
    events = {}
    for t, energy in enumerate(energies):
        paid = energy if cost is None else cost
        watchdog.note(monitor, paid, paid, energy, effort * monitor.trust)
        if event := watchdog.watch(monitor, np.ones(1)):
            events[t] = event
    return events


def settled(**fields):
    """After a long run in which every level was 1."""
    monitor = Watchdog(features=1, kept=watchdog.SNAPSHOTS, settling=32, trust=1.0)
    feed(monitor, np.ones(2500))
    for name, value in fields.items():
        setattr(monitor, name, value)
    return monitor


def alarmed(**fields):
    """Twenty steps into a test, at a hundred times the level."""
    monitor = settled(energy=100.0, cost=100.0)
    watchdog.begin_test(monitor)
    for name, value in ({"timer": 20, "first_peak": 100.0} | fields).items():
        setattr(monitor, name, value)
    return monitor


def length(fall=1.0, **fields):
    return watchdog.length_of_test(alarmed(**fields), fall)


GROWTH = 1.02 ** np.arange(260)


def test_slow_growth_cannot_raise_the_level_with_it():
    monitor = settled()
    events = feed(monitor, 1.002 ** np.arange(3000))
    assert next(iter(events.values())) == ALARM


def test_an_onset_starts_a_new_level_unless_the_feed_forward_could_have_caused_it():
    monitor = settled()
    assert not feed(monitor, np.full(100, 1e3))
    assert monitor.level == pytest.approx(1e3)
    assert ALARM in feed(settled(peak=100.0), np.full(100, 1e3)).values()


def test_the_effort_follows_the_usual_level_and_not_a_growing_innovation():
    assert watchdog.effort_limit(settled(), 10.0) == pytest.approx(watchdog.EFFORT_LIMIT)
    assert watchdog.effort_limit(settled(), 1e3) == 1e3


def test_the_alarm_comes_sooner_after_a_mismatch():
    first, again = (min(feed(settled(confirmed=steps), GROWTH)) for steps in (0, 1000))
    assert again < first / 2


def test_an_innovation_that_costs_nothing_raises_no_alarm():
    assert not feed(settled(), GROWTH, cost=1.0)


def test_a_large_effort_counts_as_cost():
    assert ALARM in feed(settled(), GROWTH, cost=1.0, effort=100.0).values()


def test_a_spectral_change_that_falls_at_once_is_no_mismatch():
    monitor = alarmed(timer=5, change=4.0, change_peak=10.0, test_peak=1e4)
    assert feed(monitor, [1.0]) == {0: NO_MISMATCH}


def test_a_repeated_instability_is_followed_by_a_long_run_of_the_base():
    decay = 1 + 99 * 0.9 ** np.arange(60_000)
    first, again = (min(feed(alarmed(timer=0, confirmed=steps), decay)) for steps in (0, 1000))
    assert first < 500
    assert decay[:again].mean() < 1.06


def test_a_large_feed_forward_fades_and_a_small_one_stops_at_once():
    large, small = settled(effort=100.0), settled(effort=0.1)
    for monitor in (large, small):
        watchdog.begin_test(monitor)
    assert large.trust == pytest.approx(1 - 1 / watchdog.FADE_STEPS)
    assert small.trust == 0


@pytest.mark.parametrize(
    "longer",
    [{"settling": 400}, {"rise_time": 300.0}, {"backoff": 1.0}, {"late_peak": 50.0}],
    ids=["slow plant", "slow growth", "back-off", "still ringing"],
)
def test_what_lengthens_a_test(longer):
    assert length(**longer) - watchdog.LEAST_STEPS > 1.4 * (length() - watchdog.LEAST_STEPS)


def test_a_larger_innovation_may_be_more_predictable_without_suspicion():
    sizes = ({"first_peak": size, "energy": size} for size in (1e2, 1e6))
    small, large = (length(0.0, prediction_gain=3.0, **each) for each in sizes)
    assert large == pytest.approx(watchdog.LEAST_STEPS)
    assert small > 2 * large


def test_an_alarm_just_after_a_test_gets_a_long_one():
    soon, late = settled(backoff=0.25, timer=3), settled(backoff=0.25, timer=500)
    for monitor in (soon, late):
        watchdog.begin_test(monitor)
    assert soon.extra_steps > 200
    assert late.extra_steps < 1


def test_a_disturbance_that_outlasts_its_test_may_grow_further():
    monitor = alarmed()
    assert watchdog.end_test(monitor, 0.0) == NO_MISMATCH
    assert monitor.trust == 1
    assert not feed(monitor, np.full(100, 1e4))


def test_a_decay_confirms_a_mismatch_and_the_feed_forward_ramps_back():
    monitor = alarmed(timer=0)
    events = feed(monitor, 1 + 99 * 0.9 ** np.arange(600))
    assert list(events.values()) == [MISMATCH, RESTORED]
    assert np.diff(list(events))[0] == pytest.approx(watchdog.RAMP_STEPS, abs=1)


@pytest.mark.parametrize(("frequency", "shifted"), [(0.3, False), (2.0, True)])
def test_a_small_tone_at_a_new_frequency_is_a_spectral_change(frequency, shifted):
    t = np.arange(100)
    e, taps = np.sin(0.3 * t) + 0.05 * np.sin(frequency * t), np.array([1, -2 * np.cos(0.3), 1])
    refitted = np.convolve(taps, [1, -2 * np.cos(frequency), 1])
    test = SpectralChangeTest(p=1, size=5)
    spectral_change.set_reference(test, np.r_[0, 0, taps], 1e-4, 0.5)
    for past in np.lib.stride_tricks.sliding_window_view(e, 5):
        spectral_change.update_levels(test, refitted, past[:, None])
    assert spectral_change.has_shifted(test, 0.5) == shifted


@pytest.fixture(scope="module")
def learned():
    loop = servo(800)
    controller = loop.improve(lags=4)
    loop.run(controller)
    return controller


@pytest.mark.parametrize(("steps", "armed"), [(20, False), (200, True)])
def test_only_a_long_test_refits_the_spectral_reference(learned, steps, armed):
    engine = copy.deepcopy(learned)._parts
    supervisor.after_test(engine, steps, False)
    assert (engine.spectral_change.steps_left > 0) == armed


def test_the_features_before_a_mismatch_are_notched_out(learned):
    costs = []
    for weight in (1.0, 0.0):
        controller = copy.deepcopy(learned)
        supervisor.after_test(controller._parts, 20, True)
        controller._parts.statistics.notch_scale = weight
        costs.append(servo(800).costs(controller)[400:].sum())
    assert costs[0] > 3 * costs[1]


def test_the_first_tests_of_a_smooth_disturbance_are_short():
    decay = 1 + 99 * 0.9 ** np.arange(5000)
    rough, first, later = (
        feed(alarmed(timer=0, fits=99, persistence=persistence, backoff=backoff), decay)
        for persistence, backoff in ((0, 0), (0.99, 0), (0.99, 1))
    )
    assert min(first) < 20 < min(rough) / 2
    assert (first[min(first)], later[min(later)]) == (watchdog.NO_MISMATCH, MISMATCH)
