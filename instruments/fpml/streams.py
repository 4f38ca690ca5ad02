"""Read one leg of a swap or a cap, which FpML calls a stream: its dates, notional, rate and listed cash flows."""

import calendar
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from itertools import takewhile
from math import nan
from typing import NamedTuple

from curves.model.day_counts import year_fraction
from curves.model.model import Index
from instruments.base.legs import OVERNIGHT_KINDS
from instruments.fpml.conventions import Adjustment
from instruments.fpml.elements import Element, ElementError
from instruments.fpml.terms import (
    ListedFlow,
    TradeTerms,
    broken_reference,
    business_days,
    currency_code,
    day_count,
    number_text,
    period,
    period_text,
)
from marketdata.base.days import day
from marketdata.base.messages import Message, phrase, problem, warning
from marketdata.base.words import tenor_length

_ROLLS = ("NONE", "EOM", "IMM", *map(str, range(1, 32)))
_STUB_TYPES = ("ShortInitial", "LongInitial", "ShortFinal", "LongFinal")
_WEEKLY, _DAILY = (7, "D"), (1, "D")
_NAMES_OF_ACCRUAL = ("COMPOUND", "AVG", "AVERAG")
"""An index with one of these in its name says by itself that its daily rates are compounded or averaged."""


class Steps(NamedTuple):
    """A value from the start, and the values that it takes from later period starts on."""

    first: Decimal
    later: tuple[tuple[dt.date, Decimal], ...] = ()

    def scaled(self, factor: Decimal | int) -> "Steps":
        """The same steps in another unit."""
        return Steps(self.first * factor, tuple((date, value * factor) for date, value in self.later))

    def cells(self, column: str) -> dict[str, str]:
        """The cells of a column and of its schedule, such as `rate` and `rate_schedule`."""
        schedule = ";".join(f"{date}={number_text(value)}" for date, value in self.later)
        return {column: number_text(self.first), f"{column}_schedule": schedule}


NO_SPREAD = Steps(Decimal(0))


class Schedule(NamedTuple):
    """A leg's unadjusted dates. Its regular periods lie between `first_regular` and `last_regular`."""

    start: dt.date
    end: dt.date
    months: int
    """The length of a period, or 0 for a single period."""
    roll: str
    first_regular: dt.date
    last_regular: dt.date

    @property
    def frequency(self) -> str:
        """The value of a frequency column."""
        return period_text(self.months, "M") if self.months else "1T"

    @property
    def dates(self) -> tuple[dt.date, ...]:
        """The start, and the end of each period."""
        return _schedule_dates(self)

    @property
    def stubs(self) -> tuple[str, str]:
        """The front and the back stub: blank, `short`, `long`, or `longer` if it holds two whole periods or more."""
        if not self.months:
            return "", ""
        before = [roll_day(self.first_regular, -count * self.months, self.roll) for count in (0, 1, 2)]
        after = [roll_day(self.last_regular, count * self.months, self.roll) for count in (0, 1, 2)]
        front = sum(self.start < date for date in before) + (self.start == before[2])
        back = sum(self.end > date for date in after) + (self.end == after[2])
        kinds = ("", "short", "long", "longer")
        return "" if self.start == before[1] else kinds[front], "" if self.end == after[1] else kinds[back]


@lru_cache(maxsize=2**16)
def roll_day(date: dt.date, months: int, roll: str) -> dt.date:
    """The roll day of the month that is so many months after a date's."""
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    weekday, length = calendar.monthrange(year, month + 1)
    if roll == "IMM":
        return dt.date(year, month + 1, 15 + (calendar.WEDNESDAY - weekday) % 7)
    return dt.date(year, month + 1, length if roll == "EOM" else min(int(roll), length))


@lru_cache(maxsize=2**12)
def _schedule_dates(own: Schedule) -> tuple[dt.date, ...]:
    if not own.months:
        return own.start, own.end
    span = range(0, _months_between(own.first_regular, own.last_regular) + 1, own.months)
    return tuple(sorted({own.start, *(roll_day(own.first_regular, count, own.roll) for count in span), own.end}))


def _months_between(first: dt.date, last: dt.date) -> int:
    return 12 * (last.year - first.year) + last.month - first.month


@dataclass
class FloatingRate:
    """The index of a floating leg. `index` is None if the model lacks it, and `name` is then FpML's own."""

    name: str
    index: Index | None
    spread: Steps
    observation: dict[str, str] = field(default_factory=dict)
    """The cells that say how an overnight rate is observed."""
    stubs: dict[str, str] = field(default_factory=dict)
    """The cells `stub_rate` and `last_stub_rate`."""


class Stream:
    """One leg. It has either a `fixed_rate`, as a fraction, or a `floating` rate."""

    def __init__(self, element: Element, terms: TradeTerms) -> None:
        self.element, self.terms = element, terms
        self.payer, self.receiver = terms.parties(element)
        self.dates = dates = element["calculationPeriodDates"]
        self.payments = payments = element["paymentDates"]
        self.calculation = calculation = element["calculationPeriodAmount"]["calculation"]
        self._check_reference(payments)

        self.accrual_adjustment = terms.adjustment(dates["calculationPeriodDatesAdjustments"])
        self.payment_adjustment = terms.adjustment(payments["paymentDatesAdjustments"])
        self.start_element = dates.get("firstPeriodStartDate") or dates["effectiveDate"]
        terms.adjustable_date(dates["effectiveDate"])
        start, self.adjusted_start = terms.adjustable_date(self.start_element)
        end, self.adjusted_end = terms.adjustable_date(dates["terminationDate"])
        if end <= start:
            raise ElementError(
                dates["terminationDate"],
                problem("end-before-start", "the end is not after the start, {start}; check both dates", start=start),
            )
        self.accrual_period = period(dates["calculationPeriodFrequency"])
        self.payment_period = period(payments["paymentFrequency"])
        self.schedule = self._read_schedule(start, end)
        self.payment_lag = self._read_payment_lag()

        self.day_count = day_count(calculation["dayCountFraction"])
        self.currency, self.notional = self._read_notional(calculation["notionalSchedule"])
        fixed = calculation.get("fixedRateSchedule")
        self.fixed_rate = self.read_steps(fixed) if fixed else None
        self.floating = None if fixed else self._read_floating(calculation["floatingRateCalculation"])
        self._check_compounding()
        flags = element.get("principalExchanges")
        moments = ("initialExchange", "finalExchange", "intermediateExchange")
        self.exchanges = tuple(bool(flags and (each := flags.get(tag)) and each.flag()) for tag in moments)
        """Whether the notional is exchanged at the start, at the end, and as it changes."""

    def _check_reference(self, element: Element) -> None:
        reference = element.get("calculationPeriodDatesReference")
        if reference and reference.href != self.dates.attributes.get("id"):
            raise broken_reference(reference)

    # Dates.

    def _read_schedule(self, start: dt.date, end: dt.date) -> Schedule:
        frequency, stated_roll = self.payments["paymentFrequency"], self.dates["calculationPeriodFrequency"]
        months, unit = self.payment_period
        if unit == "D" and end - start > dt.timedelta(months):
            frequency.refuse(phrase("payments that are not a whole number of months apart"))
        if not 0 < months <= 1200:
            frequency["periodMultiplier"].reject()
        convention = stated_roll.get("rollConvention")
        first, last = (self.dates.get(tag) for tag in ("firstRegularPeriodStartDate", "lastRegularPeriodEndDate"))
        stub_type = stated.choice(*_STUB_TYPES) if (stated := self.dates.get("stubPeriodType")) else ""
        if unit != "M":
            if (first and first.date() != start) or (last and last.date() != end):
                frequency.refuse(phrase("a stub on a leg that is paid once"))
            return Schedule(start, end, 0, "", start, end)
        anchor = first.date() if first else last.date() if last else start if stub_type.endswith("Final") else end
        roll = convention.choice(*_ROLLS) if convention and self.accrual_period != _WEEKLY else "NONE"
        if roll == "NONE":
            # A short month may have cut the end's day, as from 31 May to 30 November.
            is_cut = anchor == end == roll_day(end, 0, str(start.day))
            roll = str(start.day if is_cut else anchor.day)
        if not first and not last and roll_day(anchor, 0, roll) != anchor:
            anchor = start if anchor == end else end
        grid = _grid(anchor, start, end, months, roll)
        ends = (first.date() if first else None, last.date() if last else None)
        if anchor not in grid or any(date and date not in grid for date in ends) or (all(ends) and ends[0] > ends[1]):  # type: ignore[operator]
            stated_roll.refuse(phrase("dates that do not fit its frequency and roll day"))
        long_front = stub_type == "LongInitial" and grid[0] != start and len(grid) > 1
        long_back = stub_type == "LongFinal" and grid[-1] != end and len(grid) > 1
        first_regular, last_regular = ends[0] or grid[long_front], ends[1] or grid[-1 - long_back]
        return Schedule(start, end, months, roll, first_regular, max(first_regular, last_regular))

    def _read_payment_lag(self) -> int:
        payments, dates = self.payments, self.schedule.dates
        payments["payRelativeTo"].choice("CalculationPeriodEndDate")
        offset = payments.get("paymentDaysOffset")
        lag = business_days(offset) if offset else 0
        if offset and lag < 0:
            offset.refuse(phrase("a payment before the period's end"))
        for tag, expected in (("firstPaymentDate", dates[1:2]), ("lastRegularPaymentDate", dates[-2:])):
            stated = payments.get(tag)
            if stated and not any(stated.date() in (date, self.payment_date(date, lag)) for date in expected):
                stated.refuse(phrase("a payment that covers several periods"))
        return lag

    def payment_date(self, end: dt.date, lag: int) -> dt.date:
        """The day on which the document pays the period with this unadjusted end."""
        adjust = self.terms.conventions.adjust
        if lag:
            return adjust(
                adjust(end, self.accrual_adjustment), Adjustment("none", self.payment_adjustment.calendars), lag
            )
        return adjust(end, self.payment_adjustment)

    # Amounts.

    def read_steps(self, element: Element) -> Steps:
        """A schedule of rates or notionals. Each step must fall on the start of one of the leg's periods."""
        first = value = element["initialValue"].number()
        later = []
        steps = sorted(element.all("step"), key=lambda step: step["stepDate"].date())
        starts = self._period_starts() if steps else {}
        for step, before in zip(steps, [None, *steps], strict=False):
            date, new = step["stepDate"].date(), step["stepValue"].number()
            if before and before["stepDate"].date() == date:
                step["stepDate"].reject()
            if date <= self.schedule.start:
                first = new
            elif new != value and date < self.schedule.end:
                later.append((starts.get(date) or step.refuse(phrase("a step inside a period")), new))
            value = new
        return Steps(first, tuple(later))

    def _period_starts(self) -> dict[dt.date, dt.date]:
        """Each period's unadjusted start, under both its adjusted and its unadjusted date."""
        starts, adjust = self.schedule.dates[1:-1], self.terms.conventions.adjust
        return {adjust(date, self.accrual_adjustment): date for date in starts} | {date: date for date in starts}

    def _read_notional(self, element: Element) -> tuple[str, Steps]:
        listed = element["notionalStepSchedule"]
        steps = self.read_steps(listed)
        if not steps.later and (rule := element.get("notionalStepParameters")):
            steps = Steps(steps.first, tuple(self._steps_by_rule(rule, steps.first)))
        if steps.first <= 0 or any(value < 0 for _, value in steps.later):
            listed.refuse(phrase("a notional that is not above zero"))
        return currency_code(listed["currency"]), steps

    def _steps_by_rule(self, rule: Element, initial: Decimal) -> Iterator[tuple[dt.date, Decimal]]:
        """FpML's steps are signed: a negative amount or rate repays."""
        self._check_reference(rule)
        months, unit = period(rule["stepFrequency"])
        first, last = rule["firstNotionalStepDate"].date(), rule["lastNotionalStepDate"].date()
        if unit != "M" or months <= 0 or not self.schedule.months or months % self.schedule.months:
            rule.refuse(phrase("a step inside a period"))
        starts = [date for date in self.schedule.dates[1:-1] if first <= date <= last]
        if first not in starts:
            rule.refuse(phrase("a step inside a period"))
        amount, notional = rule.get("notionalStepAmount"), initial
        on_previous = not amount and rule["stepRelativeTo"].choice("Initial", "Previous") == "Previous"
        for date in starts[:: months // self.schedule.months]:
            base = notional if on_previous else initial
            notional += amount.number() if amount else base * rule["notionalStepRate"].number()
            yield date, notional

    def _check_compounding(self) -> None:
        """Several periods in one payment are priced only for a weekly index, which compounds without its spread."""
        method, floating = self.calculation.get("compoundingMethod"), self.floating
        is_weekly = bool(floating and floating.index and floating.index.kind == "weekly")
        if self.accrual_period == self.payment_period and not is_weekly:
            return
        if not floating or not is_weekly or self.accrual_period not in (_WEEKLY, self.payment_period):
            self.payments["paymentFrequency"].refuse(phrase("a payment that covers several periods"))
        if method or self.accrual_period == _WEEKLY:
            without_spread = ("Flat", "Straight") if floating.spread == NO_SPREAD else ()
            self.calculation["compoundingMethod"].choice("SpreadExclusive", *without_spread)

    # The floating rate.

    def _read_floating(self, element: Element) -> FloatingRate:
        resets, parameters = self.element.get("resetDates"), element.get("calculationParameters")
        kind = ""
        if averaging := element.get("averagingMethod"):
            kind = averaging.choice("Weighted") and "averaged"
        if parameters:
            method = parameters["calculationMethod"].choice("Compounding", "Averaging", "CompoundedIndex")
            kind = "averaged" if method == "Averaging" else "compounded"
        name, index = find_index(element, self.terms, self.currency, kind)
        spreads = element.get("spreadSchedule")
        floating = FloatingRate(name, index, self.read_steps(spreads) if spreads else NO_SPREAD)
        says_accrual = any(word in element["floatingRateIndex"].text.upper() for word in _NAMES_OF_ACCRUAL)
        is_term = not kind and not says_accrual and bool(element.get("indexTenor"))
        if resets:
            self._check_reference(resets)
            self.terms.adjustment(resets["resetDatesAdjustments"])
        if index.kind in OVERNIGHT_KINDS if index else not is_term:
            self._read_daily_resets(resets, floating, bool(kind) or says_accrual)
            if parameters:
                self._read_observation(parameters, floating)
        else:
            self._read_term_resets(element, floating)
        self._read_stubs(floating)
        if "stub_rate" not in floating.stubs and (initial := element.get("initialRate")):
            floating.stubs["stub_rate"] = number_text(100 * initial.number())
        self._check_rate_rules(element)
        if not index:
            self.terms.warn(element, unknown_index_warning(name))
        return floating

    def _read_daily_resets(self, resets: Element | None, floating: FloatingRate, says_accrual: bool) -> None:
        """An overnight leg resets daily, or by convention once, at the end of its period."""
        if resets is None:
            return
        frequency, relative_to = period(resets["resetFrequency"]), resets.text_of("resetRelativeTo")
        if frequency not in (_DAILY, self.accrual_period):
            resets["resetFrequency"].refuse(phrase("an overnight rate that does not reset daily"))
        if frequency != _DAILY and relative_to == "CalculationPeriodStartDate":
            resets["resetRelativeTo"].refuse(phrase("an overnight rate that does not reset daily"))
        fixes_in_advance = frequency != _DAILY and relative_to != "CalculationPeriodEndDate"
        if not says_accrual and (fixes_in_advance or not self.terms.trusts_index_kind):
            resets.refuse(phrase("an overnight rate that is neither compounded nor averaged"))
        days, calendars = read_fixing_offset(resets["fixingDates"], self.terms)
        if lookback := -days:
            check_fixing_calendar(resets["fixingDates"], calendars, floating.index, self.terms)
        cut_off = -business_days(offset) if (offset := resets.get("rateCutOffDaysOffset")) else 0
        if min(lookback, cut_off) < 0:
            resets.refuse(phrase("a fixing after the day that it is for"))
        floating.observation |= {
            name: str(days) for name, days in (("lookback", lookback), ("rate_cut_off", cut_off)) if days
        }

    def _read_observation(self, parameters: Element, floating: FloatingRate) -> None:
        """The terms of ISDA's 2021 definitions. Their lockout is Kopeck's `rate_cut_off`."""
        if days := parameters.get("applicableBusinessDays"):
            check_fixing_calendar(days, self.terms.centres(days), floating.index, self.terms)
        for tag, column in (("lookback", "lookback"), ("observationShift", "lookback"), ("lockout", "rate_cut_off")):
            if not (offset := parameters.get(tag)):
                continue
            if column in floating.observation:
                offset.refuse(phrase("a second offset for the same fixings"))
            if (count := offset["offsetDays"].integer()) < 0:
                offset["offsetDays"].reject()
            floating.observation[column] = str(count) if count else ""
            if tag == "observationShift":
                floating.observation["observation_shift"] = "yes" if count else ""
                if dates := offset.get("observationPeriodDates"):
                    dates.choice("Standard")

    def _read_term_resets(self, element: Element, floating: FloatingRate) -> None:
        resets, index = self.element["resetDates"], floating.index
        is_weekly = bool(index and index.kind == "weekly")
        if resets.text_of("resetRelativeTo") == "CalculationPeriodEndDate":
            resets["resetRelativeTo"].refuse(phrase("a rate that fixes in arrears"))
        if relative_to := resets.get("resetRelativeTo"):
            relative_to.choice("CalculationPeriodStartDate")
        if period(resets["resetFrequency"]) != (_WEEKLY if is_weekly else self.accrual_period):
            resets["resetFrequency"].refuse(phrase("resets that do not match the index and the periods"))
        tenor = index.period if index else period_text(*period(element["indexTenor"]))
        if not is_weekly and self.schedule.months and tenor != self.schedule.frequency:
            element.refuse(phrase("an index whose tenor is not the length of the periods"))
        for offset in filter(None, (resets["fixingDates"], resets.get("initialFixingDate"))):
            check_term_fixing(offset, floating.name, index, self.terms)
        # Kopeck counts a fixing back from its period's start, so a reset must fall on that day.
        stated, adjust = resets["resetDatesAdjustments"], self.terms.conventions.adjust
        if (rule := self.terms.adjustment(stated)) != self.accrual_adjustment:
            for date in self.schedule.dates[1:-1]:
                self.terms.check_date(stated, adjust(date, rule), adjust(date, self.accrual_adjustment))

    def _read_stubs(self, floating: FloatingRate) -> None:
        if not (stubs := self.element.get("stubCalculationPeriodAmount")):
            return
        self._check_reference(stubs)
        dates = self.schedule.dates
        for tag, column, (start, end) in (
            ("initialStub", "stub_rate", dates[:2]),
            ("finalStub", "last_stub_rate", dates[-2:]),
        ):
            if not (stub := stubs.get(tag)):
                continue
            if rate := stub.get("stubRate"):
                floating.stubs[column] = number_text(100 * rate.number())
            elif self._is_interpolated(stub, floating, start, end):
                floating.stubs[column] = "interpolated"

    def _is_interpolated(self, stub: Element, floating: FloatingRate, start: dt.date, end: dt.date) -> bool:
        """Whether a stub's rate lies between the index's two nearest tenors. If not, it is the leg's own rate."""
        rates = stub.all("floatingRate") or [stub["floatingRate"]]
        names = {find_index(rate, self.terms, self.currency)[0] for rate in rates}
        for spread in filter(None, (rate.get("spreadSchedule") for rate in rates)):
            if self.read_steps(spread) != floating.spread:
                spread.refuse(phrase("a stub with its own spread"))
        if names == {floating.name}:
            return False
        own = self.calculation["floatingRateCalculation"]["floatingRateIndex"].text
        family = self.terms.conventions.indices_named(own)
        if not floating.index:  # The model's tenors are not known yet, so only the length can be checked.
            lengths = {period(rate["indexTenor"]) for rate in rates}
            tenors = {f"{own} {period_text(*each)}": each[0] if each[1] == "M" else 0 for each in lengths}
        else:
            tenors = {name: tenor_length(each.period)[0] for name, each in family.items()}
        ends = {
            name: roll_day(start, months, str(start.day))
            for name, months in sorted(tenors.items(), key=lambda each: each[1])
        }
        below, above = [name for name in ends if ends[name] <= end], [name for name in ends if ends[name] >= end]
        if not below or not above or not {below[-1], above[0]} <= names <= set(ends) or len(names) > 2:
            stub.refuse(phrase("a stub on other tenors than the model's two nearest"))
        return True

    def _check_rate_rules(self, element: Element) -> None:
        multiplier = element.get("floatingRateMultiplierSchedule")
        if multiplier and self.read_steps(multiplier) != Steps(Decimal(1)):
            multiplier.refuse(phrase("a multiplier"))
        if treatment := element.get("negativeInterestRateTreatment"):
            treatment.choice("NegativeInterestRateMethod")
        if rounding := element.get("finalRateRounding"):
            rounding["roundingDirection"].choice("Nearest")
            if (places := rounding["precision"].integer()) < 5:
                rounding.refuse(phrase("a rate that is rounded to a basis point or more"))
            unrounded = warning(
                "fpml-rate-not-rounded",
                "the rate is to be rounded to {places} places, but Kopeck does not round it",
                places=places,
            )
            self.terms.warn(rounding, unrounded)

    # The document's own cash flows.

    def add_listed_flows(self, leg: str) -> None:
        """Keep the flows that the stream lists, so that Kopeck's own can be compared with them."""
        if not (listed := self.element.get("cashflows")):
            return
        if (match := listed.get("cashflowsMatchParameters")) and not match.flag():
            match.refuse(phrase("cash flows that differ from the trade's terms"))
        for each in listed.all("principalExchange"):
            amount = each.get("principalExchangeAmount")
            pay = _date_in(each, "adjustedPrincipalExchangeDate")
            size = float(abs(amount.number())) if amount else nan
            self.terms.flows.append(ListedFlow("notional", self.currency, pay, None, None, size))
        for each in listed.all("paymentCalculationPeriod"):
            periods = each.all("calculationPeriod")
            start = _date_in(periods[0], "adjustedStartDate") if periods else None
            end = _date_in(periods[-1], "adjustedEndDate") if periods else None
            size = self._listed_amount(each, periods) if leg == "fixed" else nan
            self.terms.flows.append(
                ListedFlow(leg, self.currency, _date_in(each, "adjustedPaymentDate"), start, end, size)
            )

    def _listed_amount(self, payment: Element, periods: list[Element]) -> float:
        if stated := payment.get("fixedPaymentAmount"):
            return float(abs(stated.number()))
        if forecast := payment.get("forecastPaymentAmount"):
            return float(abs(forecast["amount"].number()))
        total = 0.0 if periods else nan
        for each in periods:
            notional, rate = each.get("notionalAmount"), each.get("fixedRate")
            start, end = _date_in(each, "adjustedStartDate"), _date_in(each, "adjustedEndDate")
            if not (notional and rate and start and end):
                return nan
            stated = each.get("dayCountYearFraction")
            years = float(stated.number()) if stated else _years(self.day_count, start, end)
            total += float(notional.number() * rate.number()) * years
        return abs(total)


@lru_cache(maxsize=2**16)
def _years(rule: str, start: dt.date, end: dt.date) -> float:
    return float(year_fraction(rule, day(start), day(end)))


def _date_in(element: Element, tag: str) -> dt.date | None:
    return found.date() if (found := element.get(tag)) else None


@lru_cache(maxsize=2**12)
def _grid(anchor: dt.date, start: dt.date, end: dt.date, months: int, roll: str) -> list[dt.date]:
    """The roll days from `start` to `end` that are whole periods away from the anchor's month."""
    first = -(_months_between(start, anchor) // months) * months
    dates = (roll_day(anchor, count, roll) for count in range(first, _months_between(anchor, end) + 1, months))
    return [date for date in takewhile(lambda date: date <= end, dates) if date >= start]


def find_index(element: Element, terms: TradeTerms, currency: str, kind: str = "") -> tuple[str, Index | None]:
    """The model's index for an element's `floatingRateIndex` and `indexTenor`, or else FpML's own name and None.

    `kind` is `compounded` or `averaged` if the document says so. Otherwise the name's first index is taken.
    """
    written = element["floatingRateIndex"]
    tenor = period_text(*period(stated)) if (stated := element.get("indexTenor")) else ""
    known = terms.conventions.indices_named(written.word())
    if any(index.currency != currency for index in known.values()):
        written.refuse(phrase("an index in another currency than the notional"))
    # The name of a term rate's family stands for each of its tenors, unless the name itself ends in one.
    wanted = tenor or next((each.period for each in known.values() if written.text.upper().endswith(each.period)), "")
    # One name may cover an overnight rate and its term rates, and a tenor then means a term rate.
    if tenor not in ("", "1D") and not kind and any(index.kind == "term" for index in known.values()):
        known = {name: index for name, index in known.items() if index.kind == "term"}
    for name, index in known.items():
        if (not kind and index.period == wanted) if index.kind == "term" else kind in ("", index.kind):
            return name, index
    if known and kind:
        element.refuse(phrase("a way of compounding or averaging that the model does not have for this index"))
    if kind and not any(word in written.text.upper() for word in _NAMES_OF_ACCRUAL):
        return f"{written.text} {kind}", None
    return f"{written.text} {tenor}" if tenor and tenor != "1D" else written.text, None


def unknown_index_warning(name: str) -> Message:
    """Says that a trade cannot be priced yet, and that its fixing terms were not checked."""
    return warning(
        "fpml-unknown-index",
        "the model has no index for {name!r}, so the name is kept and its fixing terms are not checked; to price it, "
        "list the name in an index's fpml_names in a model file",
        name=name,
    )


def read_fixing_offset(offset: Element, terms: TradeTerms) -> tuple[int, tuple[str, ...]]:
    """The business days from a reset to its fixing, and their calendars."""
    offset.get("businessDayConvention"), offset.get("dateRelativeTo"), offset.get("adjustedDate")
    return business_days(offset), terms.centres(offset)


def check_term_fixing(offset: Element, name: str, index: Index | None, terms: TradeTerms) -> None:
    """A trade has no column for the day on which a term rate fixes, so it must be the index's own."""
    days, calendars = read_fixing_offset(offset, terms)
    if index and -days != index.spot_lag:
        offset.refuse(
            phrase("a fixing lag of {days}, where {index} has {lag}", days=-days, index=name, lag=index.spot_lag)
        )
    check_fixing_calendar(offset, calendars, index, terms)


def check_fixing_calendar(element: Element, calendars: tuple[str, ...], index: Index | None, terms: TradeTerms) -> None:
    """Warn if the document counts fixing days on another calendar than the index does."""
    if index and calendars and set(calendars) != set(own := index.fixing_calendar or index.calendar):
        other = warning(
            "fpml-fixing-calendar",
            "the fixings follow the calendar {theirs}, but Kopeck uses the index's own, {ours}",
            theirs="+".join(calendars),
            ours="+".join(own),
        )
        terms.warn(element, other)
