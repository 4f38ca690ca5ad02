"""The search between grid points."""

import numpy as np
import pytest

from margin.otc.currency_risk import refine_minima


@pytest.mark.parametrize(
    "shape",
    [np.square, lambda x: np.expm1(50 * x) - 50 * x, np.abs, lambda x: np.maximum(-100 * x, x), lambda x: x**4],
    ids=["parabola", "lopsided", "kink", "lopsided kink", "flat"],
)
def test_each_bracket_closes_on_its_own_minimum(shape):
    centres = np.linspace(-4e-5, 2e-3, 25)
    points = np.repeat([[-0.005], [0.0], [0.005]], len(centres), axis=1)
    values = shape(points - centres)
    bracketed = values[1] < values[[0, 2]].min(axis=0)
    centres, points, values = centres[bracketed], points[:, bracketed], values[:, bracketed]
    found, _ = refine_minima(lambda some, at: shape(at - centres[some]), points, values)
    assert len(found)
    assert found == pytest.approx(centres, abs=1e-8)
