"""The compiled filter bank, against its dense matrices."""

from __future__ import annotations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from olcontrol._codegen import jit
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state
from olcontrol.dac.bank import Bank, advance_banks, bank_of, long_bank


class Banks(Part):
    rows: int = setting()
    width: int = setting()
    length: int = setting()
    bank: Bank
    weights: Vector = state("rows")
    feeds: Matrix = state("width", "rows")
    sums: Vector = state("length")
    banks: Matrix = state("rows", "length")


@jit.kernel
def _step(part: Banks) -> int:
    advance_banks(part.bank, part.banks, part.feeds, part.sums, 0.5, part.weights)
    return 0


@pytest.mark.parametrize("rows", [1, 2, 5])
@pytest.mark.parametrize("width", [1, 3, 4, 8])
@pytest.mark.parametrize("lags", [1, 4, 9])
def test_each_row_is_summed_and_then_steps_its_interleaved_banks(rows, width, lags):
    (Az, b), rng = long_bank(lags), np.random.default_rng(0)
    z, feeds = rng.normal(size=(rows, len(b), width)), rng.normal(size=(rows, width))
    part = Banks(rows=rows, width=width, length=z[0].size, bank=bank_of(width))
    part.sums, part.weights = 1.0, rng.normal(size=rows)
    part.banks, part.feeds = z.reshape(rows, -1), feeds.T
    jit.kernel_entry(_step, "int64")((jit.handle(part),))
    expected = Az @ z + b[:, None] * feeds[:, None]
    assert_allclose(part.banks, expected.reshape(rows, -1), atol=1e-12)
    assert_allclose(part.sums, 0.5 + part.weights @ z.reshape(rows, -1), atol=1e-12)
