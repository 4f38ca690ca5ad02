"""Curves that are given as discount factors or zero rates."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from tests.cases import ois, trades
from tests.curves.made_up import KEYRATE, RUONIA, TODAY, fixed, quoted
from tests.messages import codes, only, problems_of

POINTS = pd.DataFrame(
    {"date": TODAY, "curve": "RUONIA", "tenor": [TODAY, "1Y", "02.03.2029"], "discount": [1, 0.9, 0.7]}
)


def test_points_stand_in_for_a_curve_without_quotes_and_others_are_built_on_them():
    result = kopeck.curves([POINTS, KEYRATE], at="1Y,2029-03-02,73D")
    assert result.points["discount"][:3].tolist() == pytest.approx([0.9, 0.7, 0.9**0.2], abs=1e-13)
    assert result.summary["source"].tolist() == ["given", "quotes"]
    assert list(only(result, "given-curves").fields["curves"]) == ["RUONIA"]


def test_quotes_win_unless_given_is_asked_for(tmp_path):
    book, ledger = trades(ois(end="1Y", payment_lag=0, start=TODAY)), tmp_path / "ledger.sqlite"
    assert "unused-given-curves" in codes(kopeck.price(book, [POINTS, RUONIA]))
    market = kopeck.load_market([POINTS, RUONIA], given=True)
    assert market.price(book)["npv"][0] == pytest.approx(1e9 * (1 - 0.9 - 0.14 * 0.9), abs=0.01)
    kopeck.daily(book, market, ledger=ledger)
    assert kopeck.load_book(ledger=ledger).curves().summary["source"].tolist() == ["given"]
    assert codes(problems_of(kopeck.load_market, RUONIA, given=True)) == ["no-given-curves"]


def test_zero_rates_take_the_chosen_interpolation_and_can_be_bumped():
    zeros = pd.DataFrame({"date": TODAY, "curve": "RUONIA", "tenor": ["365D", "1095D"], "zero": [14, 12]})
    assert kopeck.load_market(zeros, interpolation="linear_zero").zero("RUONIA", "730D") == pytest.approx(13, abs=1e-10)
    assert kopeck.load_market(POINTS).bump(bp=50).zero("RUONIA", "1Y") == pytest.approx(0.5 - 100 * np.log(0.9))


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"discount": [1, 90, 70]}, "implausible-discount-factor"),
        ({"discount": [1, 0.9, 0]}, "implausible-discount-factor"),
        ({"discount": [0.99, 0.9, 0.7]}, "discount-not-one"),
        ({"date": "2026-03-03"}, "quote-ends-early"),
        ({"curve": "OFZ"}, "no-quotes"),
    ],
)
def test_points_that_cannot_be_meant_are_refused(change, code):
    assert set(codes(problems_of(kopeck.load_market, POINTS.assign(**change)))) == {code}


def test_a_point_without_a_value_is_warned_of():
    assert codes(kopeck.curves(POINTS.assign(discount=[1, None, 0.7])), "warning") == ["blank-curve-points"]


def test_a_ruonia_swap_on_the_published_curve_is_at_its_quote(reference):
    files = [reference / "spfi" / name for name in ("curveDiscount.xlsx", "curveForward.xlsx")]
    priced = kopeck.price(trades(ois(end="5Y")), files, date=TODAY)
    assert priced.trades["par_rate"][0] == pytest.approx(13.74, abs=0.005)
    assert "unused-forward-curves" in codes(priced)


def test_fr007_takes_its_fixing_from_the_published_forward_curve_unless_the_user_gives_one():
    swaps = quoted("FR007", "IRS", {"3M": 6, "1Y": 7})
    point = {"Дата": TODAY, "Кривая": "CNY-REPO-RATE", "Тип": "Форвардная", "Срок": "0D", "Ставка": 0.0156}
    published = pd.DataFrame([point])
    for files, fixing in (([published], 1.56), ([published, fixed("FR007", 2)], 2)):
        assert kopeck.load_market([swaps, *files]).rate("FR007", "2026-03-03", "2026-03-10") == pytest.approx(fixing)
    assert only(kopeck.curves(swaps), "curve-without-fixing").fields["curve"] == "FR007"


def test_a_column_that_may_change_what_a_zero_rate_means_is_warned_of():
    zeros = pd.DataFrame({"date": [TODAY], "curve": "RUONIA", "tenor": "1Y", "zero": 14, "compounding": "annual"})
    found = only(kopeck.curves(zeros), "unused-columns")
    assert (found.level, str(found.fields["columns"])) == ("warning", "compounding")


@pytest.mark.parametrize("over", ["tenor", "period"])
def test_stratas_swaps_on_its_zero_curves(reference, tmp_path, over):
    key = json.loads((reference / "keys" / "strata_swaps.json").read_text())
    (tmp_path / "strata.toml").write_text(
        f"""extends = "ncc-2020"
        currency.USD.discount = "SOFR"
        calendar.NY.holidays = [{", ".join(key["holidays"])}]
        index.SOFR.calendar = "NY"
        [index.USDLIBOR3M]
        calendar = "NY"
        fixing_calendar = "NY"
        fixed_day_count = "30/360"
        fixed_period = "6M"
        projected_over = "{over}"
        """
    )
    # Strata's time is Act/Act and its zero rates are flat outside the nodes, so its curves are given day by day.
    dates = pd.date_range(key["date"], "2024-09-30")[1:]
    years = np.asarray(dates.year - 2014 + (dates.day_of_year - 1) / (365 + dates.is_leap_year) - 21 / 365)
    points = []
    for name, curve in zip(("SOFR", "USDLIBOR1M", "USDLIBOR", "USDLIBOR6M"), key["curves"].values(), strict=True):
        discounts = np.exp(-years * np.interp(years, curve["t"], curve["zero"]))
        points.append(pd.DataFrame({"curve": name, "tenor": dates, "discount": discounts}))
    terms = {
        "amortising": {"fixed_frequency": "3M", "amortisation": 3e6},
        "basis3v6": {"product": "BASIS", "spread": 10, "second_index": "USDLIBOR6M", "side": "pay"},
        "ois": {"product": "OIS", "index": "SOFR"},
    }
    swaps = [
        {name: each[name] for name in ("start", "end", "side", "rate")} | terms.get(each["id"], {})
        for each in key["trades"]
    ]
    book = trades(*swaps, product="IRS", pool="USD", index="USDLIBOR3M", notional=key["notional"])
    market = kopeck.load_market(pd.concat(points).assign(date=key["date"]), model=tmp_path / "strata.toml")
    errors = market.price(book)["npv"] - [each["npv"] for each in key["trades"]]
    if over == "tenor":
        assert errors.abs().max() < 0.01
        return
    # Strata projects each rate over its index's own tenor. That is all of the gap.
    basis_gap = basis_swap(key, market, own_tenor=False) - basis_swap(key, market, own_tenor=True)
    assert errors.pop(3) == pytest.approx(basis_gap, abs=0.01)
    assert errors.abs().max() < 2000


def basis_swap(key, market, own_tenor):
    calendar, value = ql.BespokeCalendar("Strata"), 0
    calendar.addWeekend(ql.Saturday)
    calendar.addWeekend(ql.Sunday)
    for holiday in key["holidays"]:
        calendar.addHoliday(ql.Date(holiday, "%Y-%m-%d"))
    for curve, months, spread, sign in (("USDLIBOR", 3, 0.001, 1), ("USDLIBOR6M", 6, 0, -1)):
        tenor, rolling = ql.Period(months, ql.Months), ql.ModifiedFollowing
        dates = [calendar.adjust(ql.Date(29, 8, 2014) + tenor * count, rolling) for count in range(120 // months + 1)]
        for start, end in pairwise(dates):
            until = calendar.advance(start, tenor, rolling, True) if own_tenor else end
            rate = market.forward(curve, start, until) / 100 + spread
            value += sign * key["notional"] * rate * (end - start) / 360 * market.discount("SOFR", end)
    return value
