"""Pickles that the releases at ba8f17e and 2d0c234 wrote, each with what it went on to do."""

import gzip
import pickle

import pytest
from helpers import ROOT, assert_learning_is_kept, cart
from loops import servo
from numpy.testing import assert_allclose

from olcontrol._engine.storage import migration


def fixture(release):
    with gzip.open(ROOT / "tests" / "fixtures" / f"pickles_{release}.pickle.gz") as file:
        return pickle.load(file)


SAVED, LATER = fixture("ba8f17e"), fixture("2d0c234")
LEARNERS = [name for name in SAVED["controllers"] if name.startswith(("design", "improve"))]


@pytest.mark.parametrize("name", [name for name in SAVED["controllers"] if name not in LEARNERS])
def test_a_controller_carries_on(name):
    pickled, expected = SAVED["controllers"][name]
    case = servo(60) if name.startswith("fxlms") else cart(60)
    controller = pickle.loads(pickle.dumps(pickle.loads(pickled)))
    assert_allclose(case.run(controller, d=case.d[:10]).u, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", LEARNERS)
def test_what_was_learned_is_carried_over_exactly(name, monkeypatch):
    """Their recorded inputs answer a jump in the plant's state, which safety now limits."""
    read, found = migration.from_pickle, []
    monkeypatch.setattr(migration, "from_pickle", lambda old: found.append(read(old)) or found[0])
    controller = pickle.loads(SAVED["controllers"][name][0])
    controller = pickle.loads(pickle.dumps(controller))
    assert_learning_is_kept(found[0][1], controller)
    case = servo(600) if name.startswith("improve") else cart(600)
    assert not case.run(controller).diverged
    assert controller.status.mode == "learning"


@pytest.mark.parametrize(("name", "case"), [("design", cart(600)), ("improve", servo(600))])
def test_a_later_controller_carries_on(name, case):
    pickled, x, expected = LATER[name]
    assert_allclose(case.run(pickle.loads(pickled), d=case.d[500:], x0=x).u, expected, atol=1e-6)


def test_an_add_on_carries_on():
    pickled, errors, expected = LATER["attach"]
    addon = pickle.loads(pickled)
    assert_allclose([addon.step(error) for error in errors], expected, atol=1e-9)


def test_a_comparison_prints_and_plots():
    pickled, text = SAVED["comparison"]
    result = pickle.loads(pickled)
    assert str(result) == text
    assert result.plot().axes[0].lines


def test_a_status():
    pickled, steps = SAVED["status"]
    assert pickle.loads(pickled).steps == steps
