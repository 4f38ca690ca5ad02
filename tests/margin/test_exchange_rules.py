import numpy as np
import pytest

from margin.exchange_rules import long_and_short, spread_credit, tier_shares, tiered_amount
from marketdata.base.grouping import group_by

LK1, LK2, RATES = np.array([100.0]), np.array([300.0]), np.array([[0.1], [0.2], [0.5]])


@pytest.mark.parametrize(
    ("position", "expected"),
    [(0, 0), (99, 9.9), (100, 10), (101, 10 + 0.2), (300, 10 + 40), (301, 10 + 40 + 0.5), (-400, -(10 + 40 + 50))],
)
def test_each_part_takes_its_own_rate(position, expected):
    assert tiered_amount(np.array([position], dtype=float), LK1, LK2, RATES) == pytest.approx([expected])


def test_equal_limits_skip_the_second_level():
    assert tiered_amount(np.array([150.0]), LK1, LK1, RATES) == pytest.approx([100 * 0.1 + 50 * 0.5])


def test_shares():
    assert tier_shares(np.array([-400.0, 0.0]), LK1, LK2).T.tolist() == [[0.25, 0.5, 0.25], [0, 0, 0]]


def test_credit_is_twice_the_rate_on_the_smaller_side():
    long, short = long_and_short(group_by([0, 0, 0, 1]), np.array([30.0, 20.0, -40.0, 70.0]))
    assert spread_credit(long, short, np.array([0.6, 0.6])) == pytest.approx([2 * 0.6 * 40, 0])
