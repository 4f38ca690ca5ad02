"""The peak cash need of a book through a period of a made-up history."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.cases import ois, trades
from tests.messages import only, problems_of

DAYS = pd.bdate_range(end="2026-03-02", periods=120)
LEVELS = 14 + np.arange(120) % 2 / 10 + np.append(np.zeros(112), [1, 3, 4, 2, 2, 1, 1, 6])
HISTORY = pd.DataFrame(
    [(day, "RUONIA", tenor, level) for day, level in zip(DAYS, LEVELS, strict=True) for tenor in ("1M", "10Y")],
    columns=["date", "curve", "tenor", "zero"],
)
BOOK = trades(ois(side="receive"))


def backtest(**period):
    return kopeck.backtest(HISTORY, trades=BOOK, warm_up=105, workers=1, **period)


def test_the_peak_is_the_margin_plus_the_loss_since_the_first_day():
    """The book does not age, so its one-day results add up to the change of its value between two flat curves."""
    found, today = backtest(start=DAYS[110], end=DAYS[117]), HISTORY[HISTORY["date"] == DAYS[-1]]
    values = np.array([kopeck.price(BOOK, today.assign(zero=level)).trades["npv"].item() for level in LEVELS[110:118]])
    assert found.days["date"].unique().tolist() == DAYS[110:118].tolist()
    for row in found.cash_need.itertuples():
        need = found.days.loc[found.days["model"] == row.model, "margin"].to_numpy() - (values - values[0])
        assert (row.peak, row.peak_date) == (pytest.approx(need.max(), rel=1e-6), DAYS[110 + need.argmax()])
    assert found.cash_need["model"].tolist() == ["stb", "fhs"]


def test_the_last_days_need_cash_although_they_cannot_be_tested():
    assert backtest(start=DAYS[116]).cash_need["peak_date"].tolist() == [DAYS[-1]] * 2


@pytest.mark.parametrize("period", [{"start": DAYS[50]}, {"end": "2027-01-01"}, {"start": DAYS[115], "end": DAYS[110]}])
def test_a_period_that_the_history_does_not_cover_is_refused(period):
    assert only(problems_of(backtest, **period), "period-outside-history")
