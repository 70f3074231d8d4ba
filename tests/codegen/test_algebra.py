from __future__ import annotations

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from olcontrol._codegen import algebra, exponential, jit, products
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state


class Sums(Part):
    n: int = setting()
    long: int = setting()
    four: int = setting()
    count: int = setting()
    samples: Matrix = state("four", "n")
    product: Matrix = state("four", "n")
    scaled: Matrix = state("four", "n")
    rows: Matrix = setting("n", "n")
    z: Vector = setting("n")
    signal: Vector = setting("long")
    combined: Vector = state("long")
    blended: Vector = state("long")
    longer: Vector = state("long")
    narrow: Vector = state("long")
    square: Matrix = state("long", "long")
    lagged: Vector = state("n")
    form: float = state()


@jit.kernel
def _all_kernels(s: Sums) -> int:
    s.form = algebra.quadratic(s.rows, s.z, s.lagged)
    algebra.flush(s.lagged, algebra.LARGEST)
    algebra.gemv(s.combined[1 : s.n + 1], 0.5, s.z, s.rows)
    algebra.axpby(s.blended[1 : s.n + 1], 0.5, 3.0, s.z)
    products.gemv_long(s.longer[1 : s.n + 1], 0.5, s.z, s.rows)
    products.multiply(s.product[: s.count], s.samples, s.rows)
    products.gemv_long(s.narrow[1 : min(s.n, s.count) + 1], 0.5, s.z, s.rows)
    products.add_scaled(s.scaled[: s.count], s.samples, 3.0, s.product)
    products.add_outers(s.square[: s.n], 0.5, s.samples, s.count)
    algebra.correlate(s.lagged, s.z, s.signal)
    return 0


@pytest.mark.parametrize("n", [1, 3, 8, 9, 17, 21, 24, 25, 33, 46, 61])
def test_kernels_match_numpy_and_write_nothing_past_a_slice(n):
    rng = np.random.default_rng(n)
    rows, z, signal = rng.normal(size=(n, n)), rng.normal(size=n), rng.normal(size=2 * n + 8)
    count, samples = n % 7 % 4 + 1, rng.normal(size=(4, n))
    s = Sums(n=n, long=len(signal), four=4, count=count, samples=samples, rows=rows, z=z)
    s.signal, used = signal, samples[:count]
    s.combined = s.blended = s.longer = s.narrow = s.square = 1
    jit.kernel_entry(_all_kernels, "int64")((jit.handle(s),))
    assert_allclose(s.combined, np.r_[1, 0.5 + z @ rows, np.ones(n + 7)], atol=1e-12)
    assert_allclose(s.blended, np.r_[1, 0.5 + 3 * z, np.ones(n + 7)], atol=1e-12)
    assert_allclose(s.longer, s.combined, atol=1e-12)
    few = min(n, count) + 1
    assert_allclose(s.narrow, np.r_[s.combined[:few], np.ones(len(signal) - few)], atol=1e-12)
    assert_allclose(s.scaled, np.pad(used + 3 * used @ rows, [(0, 4 - count), (0, 0)]), atol=1e-12)
    assert_allclose(s.square - 1, np.pad(np.tril(used.T @ used - 0.5), (0, n + 8)), atol=1e-12)
    assert_allclose(s.product, np.pad(used @ rows, [(0, 4 - count), (0, 0)]), atol=1e-12)
    assert_allclose(s.lagged, np.correlate(signal, z)[:n], atol=1e-12)
    assert s.form == pytest.approx(z @ rows @ z)


@jit.kernel
def _exponentials(s: Sums) -> int:
    exponential.exponentiate(s.combined[: s.count])
    return 0


@pytest.mark.parametrize("count", [1, 7, 1000])
def test_exponentials_match_numpy_over_their_whole_range(count):
    values = np.linspace(exponential.LOWEST, 0, count)
    s = Sums(n=1, long=count + 3, four=4, count=count, combined=np.r_[values, -1, -1, -1])
    jit.kernel_entry(_exponentials, "int64")((jit.handle(s),))
    assert_allclose(s.combined, np.r_[np.exp(values), -1, -1, -1], rtol=1e-13)


def test_a_copy_owns_its_memory():
    s = Sums(n=3, long=4, four=4, z=[1, 2, 3])
    twin = copy.deepcopy(s)
    s.z = 0
    assert twin.z.tolist() == [1, 2, 3]
    assert twin.address != s.address
