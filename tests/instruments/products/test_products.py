"""Calibration instruments as trades, options, cash flows, and deltas to quotes."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from benchmarks.quantlib_book import calendar_of, date_of
from benchmarks.validation import market_on
from marketdata.load import load_market_data
from tests.cases import (
    MOEX,
    NCC,
    fixings_of,
    full_market,
    market_of,
    ois,
    quotes_of,
    table,
    trades,
    with_quote,
)
from tests.messages import codes, only, problems_of

INDEX_OF = {"MOSPRIME": "MOSPRIME3M", "USDLIBOR": "USDLIBOR3M", "EURIBOR": "EURIBOR3M", "CHFLIBOR": "CHFLIBOR6M"}


def quoted_swaps(market, pools):
    quotes = kopeck.curves(market).quotes.query("used and instrument in ['OIS', 'IRS']")
    terms = {"account": "A", "trade_date": str(market.date), "side": "pay", "notional": 1.0}
    book = quotes.assign(
        **terms, id=quotes.index.astype(str), product=quotes["instrument"], end=quotes["tenor"], rate=quotes["quote"]
    )
    book = book.assign(
        index=quotes["curve"].replace(INDEX_OF), pool=[pools.get(each, "RUB") for each in quotes["curve"]]
    )
    return book[[*terms, "id", "product", "end", "rate", "index", "pool"]]


def gaps_in_bp(book, market):
    return 100 * np.abs(kopeck.price(book, market).trades["par_rate"].to_numpy() - book["rate"].to_numpy())


def test_every_swap_of_ncc_2020_is_at_par():
    market = market_of(NCC)
    quotes = quotes_of(NCC).query("instrument == 'XCCY'")
    xccy = trades(*({"end": tenor, "rate": rate} for tenor, rate in zip(quotes["tenor"], quotes["quote"], strict=True)))
    xccy = xccy.assign(
        product="XCCY", start="2020-09-14", side="pay", notional=1, index="USDLIBOR3M", pair="USDRUB", fx_rate=75.4
    )
    assert gaps_in_bp(pd.concat([quoted_swaps(market, {}), xccy]), market).max() < 1e-6


def test_fras_and_fx_swaps_of_ncc_2020_are_worth_nothing():
    market = market_of(NCC)
    fras = trades(
        {"start": "2020-12-11", "end": "2021-03-11", "rate": 4.7946},
        {"start": "2021-03-11", "end": "2021-06-11", "rate": 4.8938},
    )
    assert gaps_in_bp(fras.assign(product="IRS", side="pay", notional=1, index="MOSPRIME3M"), market).max() < 1e-6
    points = quotes_of(NCC).query("instrument == 'FXSWAP'").replace({"tenor": {"TN": "1D"}})
    swaps = trades(
        *({"end": tenor, "fx_rate": 75.4 + each} for tenor, each in zip(points["tenor"], points["quote"], strict=True))
    )
    swaps = swaps.assign(product="FXSWAP", start="2020-09-11", side="buy", notional=1, pair="USDRUB", near_rate=75.4)
    # The near rate is today's and not the spot date's, which leaves one day of carry on the dollar interest.
    assert np.abs(kopeck.price(swaps, market).trades["npv"]).max() < 0.0075 * 0.003


@pytest.mark.parametrize("date", ["2025-11-01", "2026-03-02"])
def test_every_swap_of_moex_is_at_par(reference, date):
    published = load_market_data(reference / "spfi" / "curveDiscount.xlsx").observations
    market = market_on(reference, reference / "spfi" / f"quotes_{date}.xlsx", published, "moex")
    book = quoted_swaps(market, {"SOFR": "USD", "ESTR": "EUR", "EURIBOR": "EUR", "RUSFARCNY": "CNY", "FR007": "CNY"})
    book = book[
        (book["index"] != "FR007") | (date == "2026-03-02")
    ]  # On a Saturday its first week has fixed, and no file has it.
    euribor = book["index"] == "EURIBOR3M"  # The exchange's curve is that of swaps whose two legs accrue alike.
    assert gaps_in_bp(book.assign(fixed_day_count=euribor.map({True: "ACT/360", False: ""})), market).max() < 0.5
    act_act = book["index"].isin(["SOFR", "ESTR", "EURIBOR3M"]).map({True: "ACT/ACT", False: ""})
    assert gaps_in_bp(book.assign(payment_lag=0, fixed_day_count=act_act, float_day_count=act_act), market).max() < 1e-6

    quotes, rows = kopeck.curves(market).quotes.query("used and instrument in ['XCCY', 'BASIS']"), []
    for quote in quotes.itertuples():
        terms = {
            "pool": quote.curve[-3:],
            "pair": quote.quoted_under,
            "end": quote.tenor,
            "index": "RUONIA" if "CNY" in quote.quoted_under else "SOFR",
        }
        rows.append(
            terms
            | (
                {"second_index": "EURIBOR3M", "second_spread": quote.quote}
                if quote.instrument == "BASIS"
                else {"rate": quote.quote}
            )
        )
    book = trades(*rows, product="XCCY", trade_date=date, side="pay", notional=1.0)
    book["fx_rate"] = [market.fx_forward(pair, market.date) for pair in book["pair"]]
    starts = kopeck.price(book, market, cashflows=True).cashflows.groupby("id")["payment_date"].min()[book["id"]]
    book["fx_rate"] = [
        market.fx_forward(pair, start, pool)
        for pair, start, pool in zip(book["pair"], starts, book["pool"], strict=True)
    ]
    assert len(book) > 80
    assert np.abs(kopeck.price(book, market).trades["npv_rub"]).max() < 1e-8


def test_cross_currency_swaps_with_two_fixed_or_two_floating_legs():
    terms = {"product": "XCCY", "start": "2020-06-15", "end": "3Y", "notional": 1e6, "pair": "USDRUB", "fx_rate": 70}
    book = trades(
        {"side": "receive", "rate": 5, "index": "USDLIBOR3M"},  # Receives roubles fixed, pays dollars floating.
        {
            "side": "pay",
            "rate": 1,
            "index": "MOSPRIME3M",
            "spread": 20,
        },  # Pays dollars fixed, receives roubles floating.
        {"side": "receive", "rate": 5, "foreign_rate": 1},
        {"side": "receive", "second_index": "MOSPRIME3M", "second_spread": 20, "index": "USDLIBOR3M"},
        **terms,
    )
    fixed_floating, floating_fixed, both_fixed, both_floating = kopeck.price(book, full_market()).trades["npv"]
    assert both_fixed + both_floating == pytest.approx(fixed_floating + floating_fixed, abs=1e-6)
    flows = kopeck.price(book[2:3], full_market(), cashflows=True).cashflows.set_index("payment_date").loc["2023-06-15"]
    assert sorted(flows["amount"]) == pytest.approx([-1e6, -1e6 * 0.01 * 365 / 360, 70e6 * 0.05, 70e6])


def test_a_weekly_index_compounds_its_past_resets():
    quotes = pd.DataFrame(
        {"date": "2026-04-21", "curve": ["FR007", "RUSFARCNY"], "instrument": "IRS", "tenor": "1Y", "quote": 2}
    )
    fixings = pd.DataFrame({"date": ["2026-04-07", "2026-04-14"], "index": "FR007", "rate": [1.5, 2.5]})
    market = kopeck.load_market([quotes, fixings])
    flows = kopeck.price(
        trades(ois(index="FR007", pool="CNY", start="2026-04-08", end="3M", rate=0)), market, cashflows=True
    ).cashflows
    projected = market.discount("FR007", "2026-04-22") / market.discount("FR007", "2026-07-08")
    assert flows["amount"].sum() == pytest.approx(1e9 * ((1 + 0.015 * 7 / 365) * (1 + 0.025 * 7 / 365) * projected - 1))


def test_cash_flows_are_marked_and_add_up():
    result = kopeck.price(NCC / "trades.csv", market_of(NCC), cashflows=True)
    assert result.cashflows.groupby("id", sort=False)["pv"].sum().tolist() == pytest.approx(
        result.trades["npv"].tolist(), abs=1e-5
    )
    floating = result.cashflows.query("id == 'T025' and leg == 'floating'")
    assert floating["status"].tolist() == ["fixed", *["projected"] * 6]
    assert floating["rate"].iloc[0] == pytest.approx(
        fixings_of(NCC).query("index == 'MOSPRIME3M' and date == '2020-07-17'")["rate"].item()
    )


def test_a_premium_counts_until_it_is_paid():
    book = trades(ois(), ois(premium=-1e6, premium_date="2026-06-02"), ois(premium=-1e6, premium_date="2026-03-02"))
    plain, unpaid, settled = kopeck.price(book, market_of(MOEX)).trades["npv"]
    assert (unpaid - plain, settled - plain) == pytest.approx(
        (-1e6 * 0.963529454756, 0)
    )  # The worked case's 3M factor.


def option(product, **terms):
    return {"product": product, "end": "2021-03-10", "side": "buy", "notional": 1e6, "pair": "USDRUB"} | terms


@pytest.mark.parametrize("strike", [50, 70, 76.5, 90, 130])
@pytest.mark.parametrize("expiry", ["2020-09-10", "2020-09-18", "2022-06-10"])
def test_put_call_parity(strike, expiry):
    delivery = calendar_of("RU SOFR").advance(date_of(expiry), 1, ql.Days).ISO()
    book = trades(
        option("CALL", strike=strike, end=expiry),
        option("PUT", strike=strike, end=expiry),
        option("FXFWD", fx_rate=strike, end=delivery),
    )
    call, put, forward = kopeck.price(book, market_of(NCC)).trades["npv"]
    assert call - put == pytest.approx(forward, abs=1e-6)
    assert expiry != "2020-09-10" or min(call, put) == 0


def test_a_flat_smile_gives_blacks_price():
    quotes = quotes_of(NCC)
    quotes["quote"] = (
        quotes["quote"].mask(quotes["instrument"].isin(["RR", "BF"]), 0).mask(quotes["instrument"] == "ATM", 20)
    )
    market = kopeck.load_market(quotes)
    forward, discount = float(market.fx_forward("USDRUB", "2021-03-11")), float(market.discount("XCCY", "2021-03-11"))
    expected = ql.blackFormula(ql.Option.Call, 80, forward, 0.2 * np.sqrt(181 / 365), discount)
    assert kopeck.price(trades(option("CALL", strike=80)), market).trades["npv"][0] == pytest.approx(
        1e6 * expected, rel=1e-12
    )


def test_a_negative_put_in_a_steep_skew_is_floored_and_flagged():
    quotes = quotes_of(NCC)
    for instrument, value in (("ATM", 20), ("RR", 6), ("BF", 0.5)):
        quotes = with_quote(quotes, "USDRUB", instrument, "1Y", value)
    result = kopeck.price(trades(*(option("PUT", strike=strike, end="2021-09-10") for strike in (52, 75))), quotes)
    assert result.trades["flags"].tolist() == ["floored", ""]
    assert result.trades["npv"][0] == 0
    assert "price-floored" in codes(result, "warning")


def test_a_strategys_premium_is_split_leg_by_leg():
    strikes = [("CALL", 77, 1), ("CALL", 83, -1), ("PUT", 77, 1), ("PUT", 72, -1)]
    legs = kopeck.price(
        trades(*(option(kind, strike=strike, notional=5e5) for kind, strike, _ in strikes)), market_of(NCC)
    ).trades["npv"]
    book = trades(
        option("BF", strike=77, call_strike=83, put_strike=72, side="sell", premium=2e6, premium_date="2020-09-11")
    )
    split, alpha = kopeck.price(book, market_of(NCC)).premiums, np.array([each[2] for each in strikes])
    assert split[["strike", "alpha"]].to_numpy().tolist() == [list(each[1:]) for each in strikes]
    assert split["premium"].tolist() == pytest.approx((legs + alpha / 4 * (2e6 - alpha @ legs)).tolist())
    assert alpha @ split["premium"] == pytest.approx(2e6)


def test_a_par_swap_has_a_delta_to_its_own_quote_alone():
    book = trades(ois(end="5Y", rate=13.74, payment_lag=0))
    quotes = quotes_of(MOEX).query("curve == 'RUONIA'")
    deltas = kopeck.risk(book, quotes, by="quote").deltas.set_index("tenor")["delta"]
    annuity = -kopeck.price(book, quotes, cashflows=True).cashflows.query("leg == 'fixed'")["pv"].sum() / 1374
    assert deltas["5Y"] == pytest.approx(annuity, rel=1e-3)
    assert deltas.drop("5Y").abs().max() < 1e-3


def test_a_quotes_delta_passes_through_every_curve_built_on_it():
    book = table(NCC, "trades.csv").query("id in ['T023', 'T026', 'T039']")
    quotes = quotes_of(NCC).query(
        "curve not in ['KEYRATE', 'ESTR', 'SARON', 'EURIBOR', 'CHFLIBOR']"
        " and tenor not in ['4Y', '6Y', '7Y', '8Y', '9Y', '10Y']"
    )

    def npv(quotes):
        return kopeck.price(book, [quotes, fixings_of(NCC)]).trades["npv_rub"].sum()

    deltas = kopeck.risk(book, [quotes, fixings_of(NCC)], by="quote").deltas.groupby(["curve", "instrument", "tenor"])
    for key in [
        ("RUONIA", "OIS", "2Y"),
        ("MOSPRIME", "FIXING", "3M"),
        ("USDLIBOR", "IRS", "1Y"),
        ("XCCY", "FXSWAP", "9M"),
        ("USDRUB", "RR", "9M"),
    ]:
        rows = deltas.get_group(key)
        quote, step = rows["quote"].iloc[0], 0.01 * rows["bump"].iloc[0]
        moved = (npv(with_quote(quotes, *key, quote + step)) - npv(with_quote(quotes, *key, quote - step))) / 0.02
        assert abs(moved) > 1
        assert rows["delta"].sum() == pytest.approx(moved, abs=1e-4)


def test_missing_smile_fx_rate_and_quotes_are_named():
    quotes, book = quotes_of(NCC), trades(option("CALL", strike=80))
    for kept, code, field, name in [
        ("instrument not in ['ATM', 'RR', 'BF']", "missing-smile", "pair", "USDRUB"),
        ("instrument != 'SPOT'", "missing-fx-rate", "pair", "USDRUB"),
        ("curve != 'USDLIBOR'", "missing-quotes", "curve", "USDLIBOR"),
    ]:
        assert only(problems_of(kopeck.price, book, quotes.query(kept)), code).fields[field] == name
