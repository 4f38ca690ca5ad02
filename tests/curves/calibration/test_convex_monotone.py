"""The solver for monotone convex curves on which QuantLib's bootstrap does not settle."""

import numpy as np
import pytest
import QuantLib as ql

import kopeck
from curves.calibration.convex_monotone import log_discounts
from tests.curves.made_up import quoted

STEEP = [
    quoted(
        "RUONIA",
        "OIS",
        {
            "1W": 16.24,
            "2W": 16.3,
            "1M": 15.96,
            "2M": 16.0,
            "3M": 16.08,
            "6M": 15.77,
            "9M": 15.5,
            "1Y": 15.13,
            "2Y": 14.13,
            "3Y": 14.16,
            "4Y": 14.18,
            "5Y": 14.17,
            "6Y": 14.22,
            "7Y": 14.27,
            "8Y": 14.25,
            "9Y": 14.28,
            "10Y": 14.28,
        },
        "2025-12-01",
    ),
    quoted(
        "CNY@RUB",
        "XCCY",
        {
            "1W": 0.0,
            "2W": 0.02,
            "1M": 0.61,
            "2M": 1.19,
            "3M": 1.86,
            "6M": 3.94,
            "9M": 5.01,
            "1Y": 6.68,
            "2Y": 7.3,
            "3Y": 7.67,
            "4Y": 8.15,
            "5Y": 8.12,
        },
        "2025-12-01",
    ),
]


def test_the_shape_is_quantlibs():
    rng = np.random.default_rng(1)
    knots, days = np.array([0, 7, 30, 91, 182, 365, 730, 1100, 1826]), np.arange(0, 1826, 5)
    for forwards in 0.05 + 0.02 * rng.standard_normal((10, len(knots) - 1)):
        theirs = ql.ConvexMonotoneInterpolation(knots.tolist(), [0.0, *forwards], 0.0, 1.0, False)
        ours = -365 * (
            log_discounts(knots, forwards[None], days + 0.5001) - log_discounts(knots, forwards[None], days + 0.4999)
        )
        assert ours[0] / 0.0002 == pytest.approx([theirs(each + 0.5) for each in days.tolist()], abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_steep_curve_reprices_whatever_its_last_basis_points(seed):
    rng = np.random.default_rng(seed)
    moved = [each.assign(quote=each["quote"] * (1 + seed * 1e-3 * rng.standard_normal(len(each)))) for each in STEEP]
    result = kopeck.curves(moved, interpolation="convex_monotone")
    assert "CNY@RUB" in result.summary["curve"].tolist()
    assert result.quotes.query("used")["residual_bp"].abs().max() < 1e-6
