"""Swaps with a desk's terms. Unless a test has its own market, today is 2020-09-10."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from benchmarks import books
from benchmarks.quantlib_book import fixing_days
from instruments.pricing import blocks
from tests.cases import EVERY_KIND, full_market, trades
from tests.instruments.markets import fixing, flows, npvs, settled

SWAP = {"product": "IRS", "start": "2020-02-17", "side": "pay", "notional": 1e9, "index": "KEYRATE", "rate": 4.5}


def floating(**terms):
    return flows(trades(SWAP | terms)).query("leg == 'floating'")


def period_ends(**terms):
    return floating(**terms)["end"].dt.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize("amortisation", ["равными долями", "200 000 000"])
@pytest.mark.parametrize("start", ["2019-05-15", "2021-02-17"])
def test_an_amortising_swap_is_its_strip_of_bullets(start, amortisation):
    terms = SWAP | {"index": "RUONIA", "start": start, "spread": 10}
    strip = trades(*({"end": f"{years}Y"} for years in range(1, 6)), **terms | {"notional": 2e8})
    book = pd.concat([strip, trades(terms, id="whole", account="B", end="5Y", amortisation=amortisation)])
    assert npvs(book)[-1] == pytest.approx(npvs(book)[:-1].sum(), abs=1e-10 * 1e9)
    deltas = kopeck.risk(book, full_market()).deltas.pivot_table("delta", ["curve", "tenor"], "account")
    assert deltas["A"].tolist() == pytest.approx(deltas["B"].tolist(), abs=1e-4)


def test_a_period_with_a_step_inside_has_its_day_weighted_notional():
    coupons = floating(start="2021-02-17", end="6M", notional_schedule="2021-03-19=4e8")
    assert coupons["notional"].tolist() == pytest.approx([(30 * 1e9 + 59 * 4e8) / 89, 4e8])


def test_a_step_on_an_unadjusted_period_date_falls_on_the_period():
    coupons = floating(start="2021-01-17", end="9M", notional_schedule="2021-04-17=4e8;2021-07-17=0")  # Saturdays.
    assert coupons["notional"].tolist() == [1e9, 4e8]


def test_an_amortising_cross_currency_swap_exchanges_its_parts():
    terms = {"product": "XCCY", "start": "2020-03-10", "end": "1Y", "pair": "USDRUB", "fx_rate": 70, "notional": 4e6}
    book = trades(SWAP | terms | {"index": "USDLIBOR3M", "amortisation": "linear"})
    paid = settled(book, "2020-09-09").query("leg == 'notional'")
    assert paid[["currency", "amount"]].to_numpy().tolist() == [["RUB", -70e6], ["USD", 1e6]]


@pytest.mark.parametrize(
    ("terms", "ends"),
    [
        ({"start": "2021-05-31", "end": "6M"}, ["2021-08-31", "2021-11-30"]),
        ({"start": "2020-11-30", "end": "6M", "roll": "конец месяца"}, ["2021-02-26", "2021-05-31"]),
        ({"start": "2020-12-16", "end": "6M", "roll": "IMM"}, ["2021-03-17", "2021-06-16"]),
        ({"start": "2021-03-03", "end": "6M", "roll": 15}, ["2021-03-15", "2021-06-15", "2021-09-03"]),
        ({"start": "2021-03-03", "end": "7M", "stub": "ShortFinal"}, ["2021-06-03", "2021-09-03", "2021-10-04"]),
        ({"start": "2021-03-03", "end": "7M", "stub": "длинный первый"}, ["2021-07-05", "2021-10-04"]),
        ({"start": "1Y", "end": "6M", "trade_date": "2020-09-09"}, ["2021-12-10", "2022-03-10"]),
    ],
)
def test_period_dates(terms, ends):
    assert period_ends(**terms) == ends


def test_ruonia_averaged_over_a_year_is_about_the_logarithm_of_ruonia_compounded():
    quotes = pd.DataFrame({"date": "2026-03-02", "curve": "RUONIA", "instrument": "OIS", "tenor": ["1Y"], "quote": 15})
    book = trades({"index": "RUONIA Comp."}, {"index": "RUONIA Avg."}, **SWAP | {"start": "2026-03-03", "end": "1Y"})
    rates = kopeck.price(book, quotes).trades["par_rate"]
    assert rates.tolist() == pytest.approx(
        [15, 100 * np.log(1.15)], abs=0.01
    )  # Daily interest adds half a basis point.


@pytest.mark.parametrize(("shift", "lockout"), [("no", 0), ("no", 2), ("yes", 0), ("yes", 2)])
def test_an_averaged_coupon_looks_back_and_locks_out(shift, lockout):
    """QuantLib has no such coupon, so this one, which is running, is added up day by day."""
    days = np.array(fixing_days("KEYRATE", "2020-08-19", "2020-09-24"), dtype="datetime64[D]")
    lengths, factors = (
        np.diff(days).astype(int),
        full_market().discount("KEYRATE", days[days >= np.datetime64("2020-09-10")]),
    )
    forwards = (factors[:-1] / factors[1:] - 1) * 366 / lengths[-len(factors) + 1 :]
    rates = np.append([fixing("KEYRATE", str(day)) for day in days[: -len(factors)]], forwards)[:-3]
    rates[len(rates) - lockout :] = rates[-lockout - 1]
    expected = np.average(rates, weights=lengths[:-3] if shift == "yes" else lengths[3:])
    coupon = floating(start="2020-08-24", end="1M", lookback=3, observation_shift=shift, lockout=lockout)
    assert coupon["rate"].item() == pytest.approx(100 * expected, abs=1e-10)


def test_a_basis_swap_is_two_swaps_whose_fixed_legs_cancel_and_its_par_spread_closes_it():
    terms = SWAP | {"end": "4Y", "payment_lag": 0}
    basis = {"product": "BASIS", "rate": None, "second_index": "RUONIA", "second_spread": 30, "spread": 5}
    book = trades(basis, {"spread": 5}, {"index": "RUONIA", "spread": 30, "side": "receive"}, **terms)
    prices = kopeck.price(book, full_market()).trades
    assert prices["npv"][0] == pytest.approx(prices["npv"][1:].sum(), abs=1e-10 * 1e9)
    assert prices["par_spread"].notna().tolist() == [True, False, False]
    assert npvs(book[:1].assign(spread=prices["par_spread"][0]))[0] == pytest.approx(0, abs=1e-10 * 1e9)
    assert set(flows(book[:1])["leg"]) == {"floating", "second_floating"}


@pytest.mark.parametrize("stub", ["short_front", "long_front", "short_back", "long_back"])
def test_the_flows_of_two_windows_are_those_of_both_together(stub):
    """Laying out spares the periods outside its window, and must spare none inside it."""
    book = books.random_book(40, books.ROUBLE_SWAPS).assign(stub=stub, payment_lag=np.arange(40) % 31)
    book = book.assign(
        start=np.datetime64("2018-10-01") + 9 * np.arange(40), end=[f"{14 + at % 13}M" for at in range(40)]
    )
    whole = settled(book, "2018-01-01").query("payment_date > '2020-05-20'").reset_index(drop=True)
    assert len(whole) > 30
    pd.testing.assert_frame_equal(settled(book, "2020-05-20"), whole)


def test_a_book_laid_out_in_pieces_has_the_same_values(monkeypatch):
    book = books.random_book(300, EVERY_KIND)
    book["amortisation"] = np.where((book["index"] != "") & (book.index % 3 == 0), "linear", "")
    at_once = npvs(book)
    monkeypatch.setattr(blocks, "_PERIODS_AT_A_TIME", 150)
    assert npvs(book) == pytest.approx(at_once, abs=1e-5)


@pytest.mark.parametrize(("date", "tenor"), [("2026-08-28", "30M"), ("2028-02-28", "2Y")])
def test_a_swap_whose_end_a_short_month_cuts_is_at_par_at_its_quote(date, tenor):
    quotes = pd.DataFrame({"curve": ["RUONIA", "KEYRATE", "KEYRATE"], "instrument": ["OIS", "IRS", "IRS"]})
    quotes = quotes.assign(date=date, tenor=[tenor, "6M", tenor], quote=[13, 15, 13.4])
    swap = {"product": "IRS", "trade_date": date, "end": tenor, "side": "pay", "notional": 1e9}
    book = trades(swap | {"index": "KEYRATE", "rate": 13.4})
    assert kopeck.price(book, quotes, model="moex").trades["npv"][0] == pytest.approx(0, abs=0.1)
