import numpy as np
import pytest

import kopeck
from margin.stress_collateral.calls import float_requirement
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.stress_collateral.made_up import HEADER, TABLES
from tests.messages import problems_of


def run(losses, *more, **options):
    """A loss of so many roubles on each day of March 2026, whose Tuesdays are the 3rd, 10th and 17th."""
    rows = (f"2026-03-{day:02},M,fx,own,house,A,{-2 * loss},0" for day, loss in losses.items())
    return kopeck.stress_collateral(TABLES | {"positions": table(HEADER, *rows, *more)}, **options)


def periods(days, **options):
    calls = run(dict.fromkeys(days, 1), **options).calls
    return list(zip(calls["date"].dt.day, calls["days"], strict=True))


def test_the_call_is_the_tail_less_the_fund_rounded_down():
    call = run({4: 100, 5: 10, 6: 80, 9: 20, 10: 69}).calls.iloc[0]
    tail, buffer = (100 + 80 + 69) / 3, 0.1 * (100 + 140 - 2 * 20) / 2
    assert (call.tail_average, call.mut_buffer) == pytest.approx((tail, buffer))
    assert call.stress_collateral == 50  # 83 - 20 - 10 = 53, in steps of 5


def test_an_even_period_takes_half_and_a_small_tail_calls_nothing():
    call = run({5: 10, 6: 28, 9: 20, 10: 1}).calls.iloc[0]
    assert (call.tail_average, call.stress_collateral) == pytest.approx((24, 0))


def test_a_whole_number_of_steps_is_not_rounded_away():
    amounts = float_requirement(np.array([0.3, 0.299, 7.7]), np.zeros(3), np.zeros(3), np.array([0.1, 0.1, 0]))
    assert amounts == pytest.approx([0.3, 0.2, 7.7])


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([4, 5, 6, 9, 10, 11, 12, 13, 16, 17, 18], [(10, 5), (17, 5)]),
        ([4, 5, 6, 9, 11, 12, 13, 16, 17], [(11, 5), (17, 4)]),
        ([2, 3, 4, 5, 6, 9, 10], [(10, 7)]),
        ([5, 6, 9, 10, 16, 17], [(10, 4), (17, 3)]),
    ],
    ids=["Tuesdays", "a Tuesday off", "too early", "a short week"],
)
def test_calculation_dates(days, expected):
    assert periods(days) == expected


def test_chosen_dates():
    assert periods([4, 5, 6, 9, 10, 11, 12], on=["2026-03-12", "2026-03-06"]) == [(6, 3), (12, 4)]


def test_a_day_without_positions_counts_as_nothing_and_that_is_said():
    result = run({6: 1, 9: 1, 10: 1}, "2026-03-09,N,fx,own,house,A,-200,0")
    assert result.calls.set_index("member").loc["N", "tail_average"] == pytest.approx((100 + 0) / 2)
    assert_message(result, "days-without-positions", members=["N"])


@pytest.mark.parametrize(("days", "called"), [([2, 3, 4, 5, 6], []), ([3, 4, 5, 6, 9, 10], [10])])
def test_a_tuesday_that_comes_too_early_is_passed_over_and_that_is_said(days, called):
    result = run(dict.fromkeys(days, 100))
    assert result.excess_risk["excess_risk"].tolist() == pytest.approx([-200 * 10 * 0.05] * len(days))
    assert result.calls["date"].dt.day.tolist() == called
    assert_message(result, "calculation-date-too-early", dates=["2026-03-03"])


def test_days_without_a_calculation_date_are_said():
    result = run({4: 1, 5: 1, 6: 1})
    assert (len(result.excess_risk), len(result.calls)) == (3, 0)
    assert_message(result, "no-calculation-date")


@pytest.mark.parametrize(
    ("days", "on", "expected"),
    [
        ([9, 10], (), {"code": "too-few-settlement-days", "days": (2,)}),
        ([4, 5, 6], "2026-03-05", {"code": "too-few-settlement-days", "date": "2026-03-05", "days": (2,)}),
        ([4, 5, 6], "2026-03-07", {"code": "calculation-date-without-positions", "dates": ["2026-03-07"]}),
    ],
)
def test_too_few_days(days, on, expected):
    assert_message(problems_of(periods, days, on=on), **expected)


def test_a_chosen_tuesday_has_the_call_that_it_has_anyway():
    losses = {day: 100 * day for day in (4, 5, 6, 9, 10, 11, 12, 13, 16, 17, 18, 19, 20, 23, 24)}
    every = run(losses).calls
    assert run(losses, on=["2026-03-10", "2026-03-24"]).calls.equals(every.iloc[[0, 2]].reset_index(drop=True))
    assert periods(losses, on="2026-03-23") == [(23, 4)]
