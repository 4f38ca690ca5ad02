"""Made-up FpML products, each with the row that a person would type for the bank's side of it."""

from functools import cache
from pathlib import Path

import pandas as pd

import kopeck
from benchmarks.fpml_samples import (
    END,
    START,
    TRADED,
    adjustments,
    exchange,
    fixed,
    floating,
    money,
    ois,
    payment,
    period,
    resets,
    sides,
    steps,
    stream,
    tag,
    tags,
)

BANK = kopeck.Reading(party="bank")
BUYS = sides("bank", ("buyer", "seller"))
AVERAGED = tag("averagingMethod", "Weighted")
EXCHANGES = tag("principalExchanges", tags(initialExchange="true", finalExchange="true", intermediateExchange="true"))
IN_ADVANCE = resets("3M", "Start", 1)


@cache
def market(model=None):
    """The demo's made-up quotes, moved to the trade date, and a flat curve for the term rate."""
    quotes = pd.read_csv(Path(kopeck.__file__).parent / "examples" / "moex" / "market" / "quotes.csv")
    quotes = quotes[(quotes["date"] == quotes["date"].max()) & ~quotes["curve"].str.contains("CNY|FR007")]
    flat = pd.DataFrame({"date": [TRADED], "curve": "RUSFAR3M", "tenor": "10Y", "zero": 15.5})
    return kopeck.load_market([quotes.assign(date=TRADED), flat], model=model)


def saved(folder, text, name="trade.xml", encoding="utf-8"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding)
    return folder / name


def key_rate(payer="house", more="", **terms):
    return stream(payer, floating("RUB-CBR-KEY-RATE", AVERAGED + more), "3M", more=resets("1D"), **terms)


def rusfar(more=IN_ADVANCE, **terms):
    return stream("house", floating("RUB-RUSFAR", tenor="3M"), "3M", more=more, **terms)


def observed(kind, days):
    parameters = tags(calculationMethod="Compounding") + tag(kind, tags(offsetDays=days))
    rate = floating("RUB-RUONIA", tag("calculationParameters", parameters))
    return tag("swap", stream("bank", fixed()), stream("house", rate))


def option(strike, put, call, basis, delivery="2026-06-05", more=""):
    exercise = tags(europeanExercise=tags(expiryDate=START, valueDate=delivery))
    amounts = money("putCurrencyAmount", *put) + money("callCurrencyAmount", *call)
    return tag("fxOption", BUYS, exercise, amounts, tags(strike=tags(rate=strike, strikeQuoteBasis=basis)), more)


def cap(kind, strikes, more=""):
    return tag("capFloor", key_rate(more=tag(f"{kind}RateSchedule", strikes), name="capFloorStream"), more)


_SWAP = {"start": START, "end": END, "side": "pay", "notional": 1e9, "rate": 14, "payment_lag": 0}
_OIS, _IRS = _SWAP | {"product": "OIS", "index": "RUONIA"}, _SWAP | {"product": "IRS", "index": "KEYRATE"}
_CAP = {"start": START, "end": END, "side": "buy", "notional": 1e9, "index": "KEYRATE"}
_FX = {"pair": "USDRUB", "notional": 1e6, "side": "buy", "end": START}
_REPAID = steps(10**9, {"2027-06-04": 4 * 10**8})
_REGULAR = tags(firstRegularPeriodStartDate=START, lastRegularPeriodEndDate=END)
_STUBS = {"start": "2026-04-20", "end": "2028-07-20", "roll": "4", "stubs": _REGULAR}
_BOTH = {"rolled": adjustments(centres="RUMO USNY"), "more": EXCHANGES}
_BY_RULE = tags(stepFrequency=period("1Y"), firstNotionalStepDate="2027-06-04", lastNotionalStepDate="2027-06-04")
_NDF_FIXING = tags(quotedCurrencyPair=tags(currency1="USD", currency2="RUB"), fixingDate="2026-06-02")
FRA = tag(
    "fra",
    BUYS,
    tags(adjustedEffectiveDate=START, adjustedTerminationDate="2026-09-04", paymentDate=tags(unadjustedDate=START)),
    tags(fixingDateOffset=period("-1D") + tag("dayType", "Business"), dayCountFraction="ACT/365.FIXED"),
    money("notional", "RUB", 10**9),
    tags(fixedRate=0.15, floatingRateIndex="RUB-RUSFAR-3M", indexTenor=period("3M"), fraDiscounting="ISDA"),
)

PRODUCTS = {
    "ois": (ois(lag=1), _OIS | {"payment_lag": 1}),
    "one-period": (ois(every="1T", float_more=resets("1T")), _OIS | {"fixed_frequency": "1T", "float_frequency": "1T"}),
    "following": (ois(rolled=adjustments("FOLLOWING")), _OIS | {"business_day": "following"}),
    "fee": (
        ois(more=payment("additionalPayment", "bank", 5000, START)),
        _OIS | {"premium": -5000, "premium_date": START},
    ),
    "one-lag": (
        tag("swap", stream("bank", fixed()), stream("house", floating(), lag=2)),
        _OIS | {"float_payment_lag": 2},
    ),
    "lookback": (observed("lookback", 5), _OIS | {"lookback": 5}),
    "shift": (observed("observationShift", 5), _OIS | {"lookback": 5, "observation_shift": "yes"}),
    "lockout": (observed("lockout", 5), _OIS | {"lockout": 4}),
    "averaged": (
        tag("swap", stream("bank", fixed()), stream("house", floating("RUB-RUONIA", AVERAGED), more=resets("1D"))),
        _IRS | {"index": "RUONIAAVG"},
    ),
    "amortising": (ois(notional=_REPAID), _OIS | {"notional_schedule": "2027-06-04=400000000"}),
    "amortising-by-rule": (
        ois().replace(
            "</notionalSchedule>",
            tags(notionalStepParameters=_BY_RULE + tags(notionalStepAmount=-6e8)) + "</notionalSchedule>",
        ),
        _OIS | {"notional_schedule": "2027-06-04=400000000"},
    ),
    "stepped": (
        tag(
            "swap",
            key_rate("bank", tag("spreadSchedule", steps(0.001, {"2026-12-04": -0.0005}))),
            stream("house", fixed(0.14, {"2027-06-04": 0.125}), basis="ACT/365.FIXED"),
        ),
        _IRS
        | {"side": "receive", "spread": 10, "spread_schedule": "2026-12-04=-5", "rate_schedule": "2027-06-04=12.5"}
        | {"fixed_day_count": "ACT/365F"},
    ),
    "front-stub": (
        tag("swap", stream("bank", fixed(), start="2026-04-20"), key_rate(start="2026-04-20")),
        _IRS | {"start": "2026-04-20"},
    ),
    "two-stubs": (
        tag(
            "swap",
            stream("bank", fixed(), **_STUBS),
            rusfar(IN_ADVANCE + tags(stubCalculationPeriodAmount=tags(initialStub=tags(stubRate=0.16))), **_STUBS),
        ),
        _IRS
        | {"index": "RUSFAR3M", "start": "2026-04-20", "end": "2028-07-20", "stub_rate": 16}
        | {"first_regular_start": START, "last_regular_end": END},
    ),
    "basis": (
        tag("swap", stream("bank", floating(), lag=1), key_rate(more=tag("spreadSchedule", steps(-0.002)))),
        {"product": "BASIS", "start": START, "end": END, "side": "receive", "notional": 1e9}
        | {"index": "RUONIA", "second_index": "KEYRATE", "second_spread": -20},
    ),
    "basis-with-steps": (
        tag(
            "swap",
            stream("bank", floating(more=tag("spreadSchedule", steps(0.001, {"2027-06-04": 0.003}))), lag=1),
            key_rate(more=tag("spreadSchedule", steps(-0.002, {"2026-12-04": 0}))),
        ),
        {"product": "BASIS", "start": START, "end": END, "side": "pay", "notional": 1e9}
        | {"index": "KEYRATE", "spread": -20, "spread_schedule": "2026-12-04=0"}
        | {"second_index": "RUONIA", "second_spread": 10, "second_spread_schedule": "2027-06-04=30"},
    ),
    "cross-currency": (
        tag(
            "swap",
            stream("bank", fixed(), notional=steps(8 * 10**8), **_BOTH),
            stream(
                "house",
                floating("USD-SOFR-COMPOUND"),
                "3M",
                notional=steps(10**7),
                currency="USD",
                basis="ACT/360",
                **_BOTH,
            ),
        ),
        _SWAP
        | {"product": "XCCY", "pair": "USDRUB", "notional": 1e7, "fx_rate": 80, "index": "SOFR"}
        | {"calendar": "RU+FEDWIRE"},
    ),
    "fra": (
        FRA,
        _SWAP | {"product": "FRA", "end": "2026-09-04", "index": "RUSFAR3M", "rate": 15, "float_day_count": "ACT/365F"},
    ),
    "cap": (
        cap("cap", steps(0.15, {"2027-06-04": 0.13}), payment("premium", "bank", 3e6, START)),
        _CAP
        | {"product": "CAP", "strike": 15, "strike_schedule": "2027-06-04=13", "premium": 3e6, "premium_date": START},
    ),
    "floor": (
        cap("floor", steps(0.12) + tags(buyer="Payer", seller="Receiver")),
        _CAP | {"product": "FLOOR", "strike": 12, "side": "sell"},
    ),
    "forward": (tag("fxSingleLeg", exchange("bank", 1e6, 80.5, START)), _FX | {"product": "FXFWD", "fx_rate": 80.5}),
    "ndf": (
        tag(
            "fxSingleLeg",
            exchange("house", 1e6, 80.5, START),
            tags(nonDeliverableSettlement=tags(settlementCurrency="USD", fixing=_NDF_FIXING)),
        ),
        _FX
        | {
            "product": "NDF",
            "fx_rate": 80.5,
            "side": "sell",
            "fixing_date": "2026-06-02",
            "settlement_currency": "USD",
        },
    ),
    "fx-swap": (
        tag("fxSwap", tags(nearLeg=exchange("house", 1e6, 78, "2026-04-06"), farLeg=exchange("bank", 1e6, 80, START))),
        _FX | {"product": "FXSWAP", "start": "2026-04-06", "near_rate": 78, "fx_rate": 80},
    ),
    "call": (
        option(
            80,
            ("RUB", 8e7),
            ("USD", 1e6),
            "PutCurrencyPerCallCurrency",
            more=payment("premium", "bank", 2e4, START, "USD"),
        ),
        _FX | {"product": "CALL", "strike": 80, "premium": 2e4, "premium_date": START, "premium_currency": "USD"},
    ),
    "put-quoted-in-dollars": (
        option(0.0125, ("USD", 1e6), ("RUB", 8e7), "PutCurrencyPerCallCurrency"),
        _FX | {"product": "PUT", "strike": 80},
    ),
}
