"""The terms of a confirmation, alone and together, against QuantLib's schedules, legs and caps."""

import random

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from benchmarks.quantlib_book import DISCOUNT, TODAY, calendar_of, date_of, quantlib_book, rows_of
from tests.instruments.markets import TABLES, VOLATILITY_BP, cap_market
from tests.instruments.pricing.quantlib_terms import INDICES, Trade

RULES = {"modified_following": ql.ModifiedFollowing, "following": ql.Following, "preceding": ql.Preceding}
RULES["none"] = ql.Unadjusted
TERM = ["MOSPRIME3M", "MOSPRIME6M", "EURIBOR3M"]
ANY = [*TERM, "RUONIA", "KEYRATE", "SOFR"]


def months(count):
    return ql.Period(count, ql.Months)


class Confirmed(Trade):
    def __init__(self, row, quantlib):
        self.rule = RULES[row.get("business_day", "modified_following")]
        super().__init__(row, quantlib)
        if "calendar" in row:
            self.calendar = calendar_of(row["calendar"].replace("+", " "))

    def schedule(self, period, rule=None):
        rule = self.rule if rule is None else rule
        regular = [self.row.get(name) for name in ("first_regular_start", "last_regular_end")]
        regular = [date_of(each) if each else ql.Date() for each in regular]
        terms = (self.calendar, rule, rule, ql.DateGeneration.Backward, False)
        return ql.Schedule(self.start, self.end, ql.Period(period), *terms, *regular)

    def stepped(self, column, period, unit):
        """The value of each period: that of the last step up to its unadjusted start."""
        steps = [step.split("=") for step in self.row.get(f"{column}_schedule", "").split(";") if step]
        starts = [date.ISO() for date in self.schedule(period, ql.Unadjusted)][:-1]
        first = self.row.get(column, 0)
        return [[first, *(float(value) for date, value in steps if date <= start)][-1] / unit for start in starts]

    def payment(self, leg, usual):
        lag = int(self.row.get(f"{leg}_payment_lag", 0 if self.xccy else usual))
        return {"paymentLag": lag, "paymentCalendar": self.calendar}

    def fixed(self, size, day_count, lag):
        period = self.row["fixed_frequency"]
        schedule, rates = self.schedule(period), self.stepped("rate", period, 100)
        return ql.FixedRateLeg(schedule, day_count, self.nominals(size, schedule), rates, **self.payment("fixed", lag))

    def floating(self, name, size, spread=None):
        row, index, period = self.row, INDICES[name], self.row["float_frequency"]
        schedule, spreads = self.schedule(period), self.stepped("spread", period, 1e4)
        arguments = (self.nominals(size, schedule), schedule, self.quantlib.indices[name])
        terms = {"paymentDayCounter": index.floating, "spreads": spreads, **self.payment("float", index.lag)}
        if index.kind == "term":
            leg = list(ql.IborLeg(*arguments, **terms, withIndexedCoupons=False))
        else:
            averaging = ql.RateAveraging.Simple if index.kind == "averaged" else ql.RateAveraging.Compound
            lockout = int(row.get("rate_cut_off", 1)) - 1
            leg = list(ql.OvernightLeg(*arguments, **terms, averagingMethod=averaging, lockoutDays=lockout))
        for at, column in ((0, "stub_rate"), (-1, "last_stub_rate")):
            if column in row and (rate := self.stub_rate(row[column], coupon := ql.as_coupon(leg[at]))) is not None:
                dates = (coupon.accrualStartDate(), coupon.accrualEndDate())
                leg[at] = ql.FixedRateCoupon(
                    coupon.date(), coupon.nominal(), rate + spreads[at], index.floating, *dates
                )
        return leg

    def stub_rate(self, cell, coupon):
        """None for an interpolated stub that has not fixed, since QuantLib projects it over its own days too."""
        if cell != "interpolated":
            return float(cell) / 100
        indices, start = [self.quantlib.indices[f"MOSPRIME{each}M"] for each in (1, 3, 6)], coupon.accrualStartDate()
        if (fixes := indices[0].fixingDate(start)) > date_of(TODAY):
            return None
        lengths = [float(index.maturityDate(start) - start) for index in indices]
        return ql.LinearInterpolation(lengths, [index.fixing(fixes) for index in indices])(coupon.accrualDays())

    def cap_rub(self):
        kind = ql.Cap if self.row["product"] == "CAP" else ql.Floor
        strikes = self.stepped("strike", self.row["float_frequency"], 100)
        cap = kind(self.floating(self.row["index"], abs(self.size)), strikes)
        curve = self.quantlib.handles[DISCOUNT[self.index.currency]]
        cap.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.makeQuoteHandle(VOLATILITY_BP / 1e4)))
        return np.sign(self.size) * cap.NPV() * self.quantlib.rates[self.index.currency]


def swap(draw, indices=ANY):
    start = date_of(TODAY) + draw.choice([draw.randint(-400, 200), draw.randint(-25, 5)])
    start -= max(start.dayOfMonth() - 28, 0)
    terms = {"product": "IRS", "index": draw.choice(indices), "start": start.ISO(), "end": (start + months(24)).ISO()}
    terms |= {"side": draw.choice(["pay", "receive"]), "notional": 1e8, "rate": 3.5, "spread": draw.choice([0, 35])}
    return terms | {"fixed_frequency": draw.choice(["6M", "1Y"]), "float_frequency": "3M"}


def two_stubs(draw, indices=ANY):
    row = swap(draw, indices)
    regular = {"first_regular_start": row["start"], "last_regular_end": row["end"]}
    start, end = date_of(row["start"]) - draw.randint(45, 165), date_of(row["end"]) + draw.randint(45, 165)
    return row | regular | {"start": start.ISO(), "end": end.ISO()}


def one_dated_stub(draw):
    row = two_stubs(draw)
    outer, inner = draw.choice([("start", "first_regular_start"), ("end", "last_regular_end")])
    row[outer] = row.pop(inner)
    return row


def agreed_stubs(draw):
    return two_stubs(draw) | {"stub_rate": f"{draw.uniform(4, 6):.3f}", "last_stub_rate": draw.choice(["4.25", "5"])}


def interpolated_stubs(draw):
    return two_stubs(draw, TERM[:2]) | {"stub_rate": "interpolated", "last_stub_rate": "interpolated"}


def own_calendar(draw):
    row = swap(draw)
    return row | {"calendar": INDICES[row["index"]].calendar + "+LONDON"}


def business_day(draw):
    return swap(draw) | {"business_day": draw.choice(["following", "preceding", "modified_following"])}


def unadjusted(draw):
    """The floating leg has one agreed rate. Overnight coupons that end on a day off are tested by arithmetic."""
    row = swap(draw, ["MOSPRIME3M"]) | {"business_day": "none", "fixed_frequency": "3M", "float_frequency": "2Y"}
    return row | {"stub_rate": "5"}


def leg_lags(draw):
    return swap(draw) | {"fixed_payment_lag": draw.choice([0, 3, 22]), "float_payment_lag": draw.choice([0, 1, 5])}


def frequencies(draw):
    return swap(draw) | {
        "fixed_frequency": draw.choice(["5M", "18M", "2Y"]),
        "float_frequency": draw.choice(["2M", "9M"]),
    }


def cut_off(draw):
    return swap(draw, ["RUONIA", "SOFR"]) | {"rate_cut_off": draw.choice([1, 2, 5])}


def steps(draw, row, after, low, high):
    first = date_of(row.get("first_regular_start", row["start"]))
    return ";".join(f"{(first + months(each)).ISO()}={draw.uniform(low, high):.2f}" for each in after)


def stepped(draw, maker=swap):
    row = maker(draw) | {"fixed_frequency": "6M"}
    return row | {
        "rate_schedule": steps(draw, row, (6, 18), 3, 7),
        "spread_schedule": steps(draw, row, (3, 12), -50, 50),
    }


def everything(draw):
    row = stepped(draw, agreed_stubs) | {"amortisation": "linear", "fixed_payment_lag": 2}
    return row | {"business_day": draw.choice(["following", "preceding"])}


def cross_currency(draw):
    row = stepped(draw, lambda draw: two_stubs(draw, ["USDLIBOR3M", "SOFR"])) | {"stub_rate": "1.5"}
    return row | {"product": "XCCY", "pair": "USDRUB", "fx_rate": 75, "notional": 1e6, "float_payment_lag": 2}


def stepped_cap(draw):
    row = two_stubs(draw, TERM[:2]) | {"product": draw.choice(["CAP", "FLOOR"]), "side": "buy", "strike": 5}
    row |= {"strike_schedule": steps(draw, row, (6, 12), 4, 6), "spread_schedule": steps(draw, row, (3, 12), -50, 50)}
    return {name: cell for name, cell in row.items() if name not in ("rate", "fixed_frequency")}


def book_of(maker, count=12):
    draw = random.Random(maker.__name__)
    return pd.DataFrame([maker(draw) | {"id": str(each), "account": "A"} for each in range(count)])


MAKERS = [two_stubs, one_dated_stub, agreed_stubs, interpolated_stubs, own_calendar, business_day, unadjusted]
MAKERS += [leg_lags, frequencies, cut_off, stepped, everything, cross_currency, stepped_cap]


@pytest.mark.parametrize("maker", MAKERS)
def test_values_and_cash_flows_equal_quantlibs(maker):
    book = book_of(maker)
    result = kopeck.price(book, cap_market(), cashflows=True)
    with quantlib_book(cap_market(), TABLES[1]) as quantlib:
        value = Confirmed.cap_rub if maker is stepped_cap else Confirmed.npv_rub
        expected = [value(Confirmed(row, quantlib)) for row in rows_of(book)]
    assert result.trades["npv_rub"].tolist() == pytest.approx(expected, abs=0.01, rel=0)
    by_flows = result.cashflows.groupby("id")["pv_rub"].sum()[book["id"]]
    assert by_flows.tolist() == pytest.approx(expected, abs=0.01, rel=0)
    assert not {each.code for each in result.remarks} & {"unused-term", "step-inside-period", "stub-outside-tenors"}
