"""The history of curves and of the key rate's path over a range of dates."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from marketdata.base.progress import listener
from tests.curves.made_up import INTERPOLATIONS, KEYRATE, RUONIA, fixed
from tests.messages import codes, only, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
DAYS = ["2026-03-19", "2026-03-20", "2026-03-23", "2026-03-25"]
"""The Bank of Russia meets on the second, and its decision takes effect on the third."""
QUOTES = pd.concat(
    each.assign(date=date, quote=each["quote"] - 0.2 * at) for at, date in enumerate(DAYS) for each in (RUONIA, KEYRATE)
).reset_index(drop=True)
FIXINGS = [fixed("KEYRATE", 15.0), fixed("KEYRATE", 14.5, "2026-03-23")]


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_each_day_has_the_figures_of_its_own_run(interpolation):
    found = kopeck.curves([QUOTES, *FIXINGS], start=DAYS[1], end=DAYS[2], interpolation=interpolation)
    assert list(found.history.columns) == ["date", "curve", "tenor", "discount", "zero", "forward"]
    assert found.history["date"].astype(str).unique().tolist() == DAYS[1:3]
    for date in DAYS[1:3]:
        alone = kopeck.curves([QUOTES, *FIXINGS], date=date, interpolation=interpolation)
        for name, other in (("history", alone.points), ("meetings", alone.meetings)):
            own = found[name][found[name]["date"] == date].drop(columns="date").reset_index(drop=True)
            pd.testing.assert_frame_equal(own, other[own.columns], check_exact=True)


def test_given_zero_rates_come_back_and_a_dated_point_stops_when_it_has_passed():
    zeros = pd.DataFrame({"date": DAYS, "curve": "RUONIA", "tenor": "1Y", "zero": [15.0, 14.0, 13.0, 12.0]})
    history = kopeck.curves(zeros, end=DAYS[-1], at="1Y,2026-03-23").history
    assert history.query("tenor == '1Y'")["discount"].tolist() == pytest.approx(np.exp(-zeros["zero"] / 100))
    assert history.query("tenor != '1Y'")["discount"].tolist() == pytest.approx(np.exp([-0.6 / 365, -0.42 / 365, 0]))


def test_a_day_that_does_not_calibrate_is_named_and_passed_over(tmp_path):
    quotes, steps = QUOTES.copy(), []
    quotes.loc[quotes.index[-1], "quote"] = 1310.0
    token = listener.set(lambda *step: steps.append(step))
    found = kopeck.curves([quotes, *FIXINGS], start="2026-01-01")
    listener.reset(token)
    assert found.history["date"].astype(str).unique().tolist() == DAYS[:-1]
    assert found.skipped["date"].astype(str).tolist() == [DAYS[-1]]
    assert DAYS[-1] in str(only(found, "uncalibrated-days").fields["dates"])
    assert "2026-03-24" in str(only(found, "days-without-quotes").fields["dates"])
    assert [step[1:] for step in steps[-4:]] == [(0, 4), (1, 4), (2, 4), (3, 4)]
    assert found.save(tmp_path, lang="ru")[-1].stat().st_size > 10_000
    assert codes(problems_of(kopeck.curves, quotes, start=DAYS[-1])) == ["uncalibrated-days"]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"start": DAYS[1], "end": DAYS[0]}, "reversed-dates"),
        ({"start": "2027-01-01"}, "no-quotes-in-range"),
        ({"end": DAYS[1], "date": DAYS[1]}, "one-date-with-range"),
        ({"start": DAYS[1], "path": {"2026-04-24": 14}}, "one-date-with-range"),
        ({"start": DAYS[1], "model": "moexx"}, "unknown-model"),
        ({"start": DAYS[1], "interpolation": "cubik"}, "unknown-interpolation"),
    ],
)
def test_a_range_that_cannot_be_meant_is_refused(options, code):
    assert codes(problems_of(kopeck.curves, QUOTES, **options)) == [code]
