"""Dated swaps, deposits, futures, basis swaps and other tenors. All quotes are made up."""

import pandas as pd
import pytest

import kopeck
from tests.cases import ois, trades
from tests.curves.made_up import ESTR, EURIBOR, INTERPOLATIONS, RUONIA, fixed, quoted
from tests.messages import only, problems_of

EURO = {"product": "IRS", "pool": "EUR", "start": "2026-03-04", "side": "pay", "notional": 1e8}


def par_rates(book, *files, **options):
    return kopeck.load_market(files, **{"model": "ois"} | options).price(book)["par_rate"].tolist()


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_dated_swap_is_at_par_whatever_its_label(interpolation):
    rates = {("2026-04-27", "2026-06-22"): 14.7, ("2026-06-22", "2026-07-27"): 14.2, ("2026-08-01", "2028-11-15"): 13}
    dated = quoted("RUONIA", "OIS", rates).assign(tenor="2M")
    book = trades(*(ois(start=start, end=end) for start, end in rates))
    assert par_rates(book, RUONIA[:1], dated, interpolation=interpolation) == pytest.approx(
        list(rates.values()), abs=1e-8
    )


def test_a_start_alone_takes_the_tenor_and_an_end_alone_runs_from_spot():
    dated = quoted("RUONIA", "OIS", {"6M": 14.2, (None, "2026-05-20"): 15}).assign(start=["2026-06-03", None])
    book = trades(ois(start="2026-06-03", end="6M"), ois(end="2026-05-20"))
    assert par_rates(book, dated) == pytest.approx([14.2, 15], abs=1e-8)


def test_every_deposit_is_used():
    deposits = quoted("EURIBOR", "deposit", {"ON": 1.9, "TN": 1.95, "1W": 2, "3M": 2.1, "9M": 2.2})
    market = kopeck.load_market([ESTR, EURIBOR, deposits], model="ois")
    spot = 1 / (1 + 0.019 / 360) / (1 + 0.0195 / 360)
    expected = [spot / (1 + rate * days / 360) for rate, days in ((0.02, 7), (0.021, 92), (0.022, 275))]
    assert market.discount("EURIBOR", ["2026-03-11", "2026-06-04", "2026-12-04"]) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("curve", ["EURIBOR", "ESTR", "KEYRATE"])
def test_a_futures_rate_is_100_less_its_price_less_its_convexity(curve):
    prices = {("2026-03-18", "2026-06-17"): 97.8, ("2026-06-17", "2026-09-16"): 97.6}
    futures = quoted(curve, "FUTURE", prices).assign(convexity=[None, 1.5])
    market = kopeck.load_market([ESTR[1:], RUONIA, futures], model="ois")
    assert market.rate(curve, *zip(*prices, strict=True)) == pytest.approx([2.2, 2.385], abs=1e-8)


@pytest.mark.parametrize("model", ["ois", "moex"])
@pytest.mark.parametrize(("index", "overnight"), [("KEYRATE", "RUONIA"), ("EURIBOR6M", "ESTR")])
def test_a_basis_swap_at_its_quoted_spread_is_worth_nothing(model, index, overnight):
    spreads, terms = {"6M": -20, "1Y": 15, "3Y": 30}, EURO if overnight == "ESTR" else ois(rate=None)
    market = kopeck.load_market([RUONIA, ESTR, quoted(index, "BASIS", spreads)], model=model)
    swap = terms | {"product": "BASIS", "index": index, "second_index": overnight}
    book = trades(*(swap | {"end": tenor, "second_spread": spread} for tenor, spread in spreads.items()))
    assert market.price(book)["npv"].tolist() == pytest.approx([0, 0, 0], abs=0.01)


def test_another_tenor_gets_a_curve_of_its_own_when_it_has_quotes():
    book = trades({"index": "EURIBOR6M"}, {"index": "EURIBOR3M"}, **EURO, end="5Y", rate=2)
    six = quoted("Euribor 6M", "IRS", {"1Y": 2.4, "5Y": 2.74})
    assert par_rates(book, ESTR, EURIBOR, six) == pytest.approx([2.74, 2.6], abs=1e-8)
    assert par_rates(book[:1], ESTR, six, interpolation="EURIBOR6M=log_cubic") == pytest.approx([2.74], abs=1e-8)
    with_fixing = kopeck.load_market([ESTR, six, quoted("EURIBOR", "FIXING", {"6M": 2.2})], model="ois")
    assert with_fixing.forward("EURIBOR6M", "2026-03-04", "2026-09-04") == pytest.approx(2.2)


def test_averaged_ruonia_is_not_taken_for_compounded():
    averaged = quoted("RUONIA Avg.", "OIS", {"1Y": 13.6, "5Y": 13})
    book = trades(ois(index="RUONIAAVG", product="IRS", end="5Y"), ois(end="1Y"))
    assert par_rates(book, RUONIA, averaged) == pytest.approx([13, 14.5], abs=1e-8)
    assert list(only(kopeck.price(book, [RUONIA, averaged]), "unusable-quotes").fields["quotes"]) == [
        "RUONIAAVG OIS 1Y"
    ]


def test_a_quoted_fr007_swap_is_at_par_once_its_first_week_has_fixed():
    book = trades(ois(product="IRS", index="FR007", pool="CNY", end="1Y"))
    swaps = quoted("FR007", "IRS", {"3M": 6, "1Y": 7})
    assert par_rates(book, swaps, fixed("FR007", 1.5), model="moex") == pytest.approx([7], abs=1e-8)


def test_in_moex_a_euribor_swap_pays_30e_360_and_a_quoted_one_is_at_par_on_act_360():
    book = trades({}, {"fixed_day_count": "ACT/360"}, **EURO, index="EURIBOR3M", end="5Y", rate=2)
    priced = kopeck.price(book, [ESTR, EURIBOR], model="moex", cashflows=True)
    assert priced.cashflows.query("leg == 'fixed'")["amount"].iloc[0] == pytest.approx(-2e6, abs=0.01)
    assert priced.trades["par_rate"][1] == pytest.approx(2.6, abs=1e-4)


def test_without_fr007_the_yuan_is_discounted_on_rusfarcny():
    book, swaps = trades(ois(index="RUSFARCNY", pool="CNY", rate=5)), quoted("RUSFARCNY", "OIS", {"1Y": 7, "3Y": 7})
    alone = kopeck.price(book, swaps)
    both = kopeck.price(book, [swaps, quoted("FR007", "IRS", {"1Y": 2, "3Y": 2})])
    found = only(alone, "substitute-discount-curve")
    assert (found.level, found.fields) == ("warning", {"missing": "FR007", "currency": "CNY", "curve": "RUSFARCNY"})
    assert alone.trades["npv"][0] == pytest.approx(2e7 / 1.07 + 2e7 / 1.07**2, rel=2e-3)
    assert both.trades["npv"][0] == pytest.approx(2e7 / 1.02 + 2e7 / 1.02**2, rel=2e-3)


@pytest.mark.parametrize(
    ("row", "code", "column"),
    [
        ({"instrument": "FUTURE", "tenor": "3M", "quote": 86}, "quote-needs-period", "tenor"),
        ({"instrument": "FUTURE", "tenor": "3x6", "quote": 14}, "implausible-future-price", "quote"),
        ({"start": "2026-06-01", "end": "2026-05-01"}, "quote-ends-early", "end"),
        ({"start": "2026-06-01"}, "missing-column", "tenor"),
        ({"tenor": "4M", "convexity": 2}, "unexpected-convexity", "convexity"),
    ],
)
def test_a_quote_that_cannot_be_meant_is_refused(row, code, column):
    extra = pd.DataFrame([{"date": "2026-03-02", "curve": "RUONIA", "instrument": "OIS", "quote": 15} | row])
    assert only(problems_of(kopeck.load_market, [RUONIA, extra]), code).column == column
