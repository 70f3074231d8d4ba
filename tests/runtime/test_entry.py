"""The call into a step must take an array in every form."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest
from helpers import cart
from numpy.testing import assert_array_equal

CASE = cart(50)
X = np.array([0.5, -0.25])


class Tagged(np.ndarray):
    pass


FORMS = {
    "column": np.array([[0.5, 9], [-0.25, 9]])[:, 0],
    "reversed": X[::-1].copy()[::-1],
    "read-only": np.frombuffer(X.tobytes()),
    "unaligned": np.frombuffer(b"." + X.tobytes(), offset=1),
    "swapped": X.astype(X.dtype.newbyteorder()),
    "single": X.astype(np.float32),
    "objects": X.astype(object),
    "subclass": X.view(Tagged),
    "matrix": X[:, None],
    "list": X.tolist(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_vector_gives_the_same_input(form):
    ours, plain = CASE.design(), CASE.design()
    for _ in range(3):
        assert_array_equal(ours.step(FORMS[form]), plain.step(X))


@pytest.mark.parametrize("x", [np.zeros(()), np.zeros(0), np.zeros(3), np.eye(2), "ab", object()])
def test_anything_else_is_refused_by_name(x):
    with pytest.raises((TypeError, ValueError), match=r"^x\b"):
        CASE.design().step(x)


def test_each_input_is_a_new_array_and_nothing_leaks():
    controller, x = CASE.design(), X.copy()
    first = controller.step(x)
    assert not np.shares_memory(first, controller.step(x))
    references = sys.getrefcount(x)
    tracemalloc.start()
    for _ in range(5000):
        controller.step(x)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 50_000  # One array left over from each step would be ten times that.
    assert sys.getrefcount(x) == references


def test_the_call_keeps_its_controller_alive():
    enter = CASE.design()._enter
    gc.collect()
    other = CASE.design()  # It would get the freed memory.
    for _ in range(3):
        assert_array_equal(enter(X), other.step(X))
