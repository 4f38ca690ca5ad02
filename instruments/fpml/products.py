"""Turn each FpML product that Kopeck prices into the cells of one row of the trades table.

A reader takes only the elements that it understands. Any other element refuses the trade, unless it is listed in
`HARMLESS`, because it cannot change an amount.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from curves.model.model import RUB
from instruments.base.legs import OVERNIGHT_KINDS
from instruments.base.product import BUY_OR_SELL, PAY_OR_RECEIVE
from instruments.fpml.conventions import Adjustment
from instruments.fpml.elements import Element, ElementError
from instruments.fpml.streams import NO_SPREAD, Steps, Stream, check_term_fixing, find_index, unknown_index_warning
from instruments.fpml.terms import TradeTerms, currency_code, day_count, money, number_text
from instruments.products import caps, forwards, fras, options, swaps
from marketdata.base.messages import phrase, problem

HARMLESS = frozenset(
    {
        # Labels.
        *("productType", "productId", "primaryAssetClass", "secondaryAssetClass", "assetClass", "legIdentifier"),
        *("paymentType", "tradeIdentifierReference", "dealtCurrency", "tenorName", "tenorPeriod", "soldAs"),
        # Figures that only repeat or explain the terms.
        *("spotRate", "forwardPoints", "pointValue", "crossRate", "quote", "calculationPeriodNumberOfDays"),
        *("discountFactor", "presentValueAmount", "cashflows"),
        # How and where a payment is made, a rate is published or an option is exercised.
        *("settlementInformation", "fxSpotRateSource", "settlementRateSource", "expiryTime", "cutName"),
        "exerciseProcedure",
    }
)
"""The elements inside a product that cannot change an amount. Listed `cashflows` are compared, but never priced."""

_KNOWN_REFUSALS = {
    "swaption": phrase("a swaption"),
    "inflationRateCalculation": phrase("an inflation rate"),
    "fxLinkedNotionalSchedule": phrase("a notional that resets with an FX rate"),
    "americanExercise": phrase("an option that is not European"),
    "observationCapRate": phrase("a cap or a floor on the coupon"),
    "observationFloorRate": phrase("a cap or a floor on the coupon"),
    "knownAmountSchedule": phrase("a leg of known amounts"),
    "relativeEffectiveDate": phrase("a date that depends on another date"),
    "relativeTerminationDate": phrase("a date that depends on another date"),
    "relativeDate": phrase("a date that depends on another date"),
    **dict.fromkeys(
        ("earlyTerminationProvision", "cancelableProvision", "extendibleProvision"),
        phrase("a right to end or extend the trade"),
    ),
}
"""Terms that are refused by their own name, in place of a message about the element that is missing beside them."""
_RATE_TOLERANCE = Decimal("1e-4")
"""How far the ratio of two amounts may be from their quoted rate, as a share. Both are rounded in a document."""


def read_product(product: Element, terms: TradeTerms) -> None:
    """Fill `terms` from a product. Raises ElementError if it has a term that Kopeck cannot price."""
    try:
        if product.tag not in _READERS:
            unknown = problem(
                "fpml-unsupported-product", "Kopeck does not price the product <{element}>", element=product.tag
            )
            raise ElementError(product, unknown)
        _READERS[product.tag](product, terms)
        check_all_used(product, HARMLESS)
    except ElementError:
        for each in (product, *product.descendants()):
            if each.tag in _KNOWN_REFUSALS:
                each.refuse(_KNOWN_REFUSALS[each.tag])
        raise


def check_all_used(element: Element, harmless: frozenset[str]) -> None:
    """Refuse the first element within this one that no reader took."""
    if unused := element.first_unused(harmless):
        unknown = problem(
            "fpml-unknown-element",
            "<{element}> may change an amount, and Kopeck does not read it here",
            element=unused.tag[:100],
        )
        raise ElementError(unused, unknown)


# Swaps, caps and floors.


def _read_swap(swap: Element, terms: TradeTerms) -> None:
    elements = swap.all("swapStream")
    if len(elements) != 2:
        swap.refuse(phrase("a swap that does not have two legs"))
    legs = [Stream(each, terms) for each in elements]
    if legs[0].payer == legs[1].payer:
        elements[1].refuse(phrase("two legs that one party pays"))
    fixed, floating = [leg for leg in legs if not leg.floating], [leg for leg in legs if leg.floating]
    # A leg with a spread, or with stub rates, becomes the leg on `index`, as a person would type it.
    floating.sort(key=_floating_rank)
    if legs[0].currency != legs[1].currency:
        _read_cross_currency(fixed, floating, terms)
    else:
        _read_single_currency(swap, fixed, floating, terms)
    terms.cells |= _schedule_cells(legs, terms) | _floating_cells(floating)
    for leg in legs:
        is_second = leg in floating[1:] and legs[0].currency == legs[1].currency
        leg.add_listed_flows("second_floating" if is_second else "floating" if leg.floating else "fixed")
    terms.add_payments(swap, "additionalPayment")


def _floating_rank(leg: Stream) -> tuple[bool, bool]:
    assert leg.floating
    has_own_terms = bool(leg.floating.spread.later or leg.floating.stubs)
    return not has_own_terms, leg.floating.spread == NO_SPREAD


def _read_single_currency(swap: Element, fixed: list[Stream], floating: list[Stream], terms: TradeTerms) -> None:
    if not floating:
        swap.refuse(phrase("two fixed legs in one currency"))
    first, other = floating[0], (fixed or floating)[-1]
    if first.notional != other.notional:
        other.calculation["notionalSchedule"].refuse(phrase("legs on different notionals"))
    if first.exchanges != other.exchanges:
        swap.refuse(phrase("a notional that is exchanged on one leg only"))
    terms.cells |= first.notional.cells("notional") | {"side": terms.side(other.payer, PAY_OR_RECEIVE)}
    if other.fixed_rate and first.floating:
        index = first.floating.index
        is_compounded = index.kind == "compounded" if index else "COMPOUND" in first.floating.name.upper()
        terms.cells |= {
            "product": swaps.OvernightIndexSwap.name if is_compounded else swaps.InterestRateSwap.name
        } | other.fixed_rate.scaled(100).cells("rate")
        terms.cells |= _leg_cells(fixed, floating, lambda leg: None)
    else:
        terms.cells |= {"product": swaps.BasisSwap.name} | _leg_cells([], floating, _index_conventions)


def _read_cross_currency(fixed: list[Stream], floating: list[Stream], terms: TradeTerms) -> None:
    legs, conventions = [*floating, *fixed], terms.conventions
    pair = conventions.pair_of([leg.currency for leg in legs])
    base, quoted = sorted(legs, key=lambda leg: leg.currency != pair[:3])
    rate = quoted.notional.first / base.notional.first
    ours, theirs = base.notional.scaled(rate).later, quoted.notional.later
    if len(ours) != len(theirs) or any(a[0] != b[0] or abs(a[1] - b[1]) > 1 for a, b in zip(ours, theirs, strict=True)):
        quoted.calculation["notionalSchedule"].refuse(phrase("notionals that do not change in proportion"))
    for leg in legs:
        if not all(leg.exchanges[: 3 if base.notional.later else 2]):
            (leg.element.get("principalExchanges") or leg.element).refuse(
                phrase("a cross-currency swap whose notionals are not all exchanged")
            )
    own = legs[1] if floating else quoted  # The side refers to this leg.
    terms.cells |= base.notional.cells("notional") | {
        "product": swaps.CrossCurrencySwap.name,
        "pair": pair,
        "fx_rate": repr(float(rate)),
    }
    terms.cells["side"] = terms.side(own.payer, PAY_OR_RECEIVE)
    if own.fixed_rate:
        terms.cells |= own.fixed_rate.scaled(100).cells("rate")
    if not floating and base.fixed_rate:
        terms.cells["foreign_rate"] = _constant(base, base.fixed_rate.scaled(100))

    def defaults(leg: Stream) -> _LegConventions | None:
        if pair not in conventions.pairs:
            return None
        xccy = conventions.pairs[pair].xccy
        if not leg.floating:
            return _LegConventions(xccy.fixed_period, conventions.currencies[leg.currency].fixed_day_count, "0")
        if not (index := leg.floating.index):
            return None
        return _LegConventions((index.kind != "term" and xccy.period) or index.period, index.day_count, "0")

    terms.cells |= _leg_cells(fixed, floating, defaults)


def _constant(leg: Stream, steps: Steps) -> str:
    """The cell of a column that has no schedule."""
    if steps.later:
        leg.calculation.refuse(phrase("steps on both legs"))
    return number_text(steps.first)


class _LegConventions(NamedTuple):
    """A leg's cells. The names of the columns are these, after `fixed_` or `float_`."""

    frequency: str
    day_count: str
    payment_lag: str


def _index_conventions(leg: Stream) -> _LegConventions | None:
    index = leg.floating and leg.floating.index
    return _LegConventions(index.period, index.day_count, str(index.payment_lag)) if index else None


def _leg_cells(
    fixed: Sequence[Stream], floating: Sequence[Stream], defaults: Callable[[Stream], _LegConventions | None]
) -> dict[str, str]:
    """Two legs of one kind share their columns. So they must agree, or each have the model's convention."""
    cells = {}
    for prefix, legs in (("fixed", fixed), ("float", floating)):
        stated = [_LegConventions(leg.schedule.frequency, leg.day_count, str(leg.payment_lag)) for leg in legs]
        for at, name in enumerate(_LegConventions._fields if legs else ()):
            values = [each[at] for each in stated]
            if len(set(values)) == 1:
                cells[f"{prefix}_{name}"] = values[0]
            elif values != [(usual := defaults(leg)) and usual[at] for leg in legs]:
                legs[1].element.refuse(
                    phrase("two legs whose {column} differs, and is not the model's own", column=f"{prefix}_{name}")
                )
    lags = {leg.payment_lag for leg in (*fixed, *floating)}
    if len(lags) == 1:
        cells = {name: cell for name, cell in cells.items() if not name.endswith("_lag")} | {"payment_lag": str(*lags)}
    return cells


def _floating_cells(legs: Sequence[Stream]) -> dict[str, str]:
    """The indices and spreads. The columns of lookbacks and cut-offs apply to every overnight leg of a trade."""
    rates = [leg.floating for leg in legs if leg.floating]
    if not rates:
        return {}
    first, cells = rates[0], {"index": rates[0].name}
    cells |= first.observation | first.stubs
    cells |= first.spread.scaled(10_000).cells("spread") if first.spread != NO_SPREAD else {}
    for leg, second in zip(legs[1:], rates[1:], strict=True):
        kinds = [rate.index.kind in OVERNIGHT_KINDS if rate.index else True for rate in rates]
        if all(kinds) and first.observation != second.observation:
            leg.element.refuse(phrase("two overnight legs that are observed in different ways"))
        cells |= second.observation | {"second_index": second.name}
        cells |= {f"second_{column}": cell for column, cell in second.stubs.items()}
        if second.spread != NO_SPREAD:
            cells |= second.spread.scaled(10_000).cells("second_spread")
    return cells


def _schedule_cells(legs: Sequence[Stream], terms: TradeTerms) -> dict[str, str]:
    """The dates, the stubs and the calendar. A row has one of each, so the legs must agree on them."""
    first, last = legs[0].schedule, legs[-1].schedule
    if (first.start, first.end) != (last.start, last.end):
        legs[-1].dates.refuse(phrase("legs that start or end on different days"))
    cells = {"start": str(first.start), "end": str(first.end)} | _calendar_cells(legs, terms)
    periodic = [leg.schedule for leg in legs if leg.schedule.months]
    if not periodic:
        return cells
    if len({"31" if each.roll == "EOM" else each.roll for each in periodic}) > 1:
        legs[-1].dates.refuse(phrase("legs with different roll days"))
    cells["roll"] = periodic[0].roll
    fronts, backs = (set(kinds) - {""} for kinds in zip(*(each.stubs for each in periodic), strict=True))
    if len(fronts) + len(backs) <= 1 and "longer" not in fronts | backs:
        return cells | {"stub": "".join([*(f"{each}_front" for each in fronts), *(f"{each}_back" for each in backs)])}
    if len({(each.first_regular, each.last_regular) for each in periodic}) > 1:
        legs[-1].dates.refuse(phrase("legs with different stubs"))
    own = periodic[0]
    return cells | {"first_regular_start": str(own.first_regular), "last_regular_end": str(own.last_regular)}


def _calendar_cells(legs: Sequence[Stream], terms: TradeTerms) -> dict[str, str]:
    """The first leg's rule for days off. Another rule in the trade is accepted if it gives the very same dates."""
    adjust, stated = (
        terms.conventions.adjust,
        [each for leg in legs for each in (leg.accrual_adjustment, leg.payment_adjustment)],
    )
    calendars = next((each.calendars for each in stated if each.calendars), ())
    # A leg of one period has no date between its start and its end, so its rule for such dates says nothing.
    rules = [leg.accrual_adjustment.rule for leg in legs if len(leg.schedule.dates) > 2]
    if not rules:
        rules = [stated[1].rule if legs[0].adjusted_end != legs[0].schedule.end else stated[0].rule]
    ours = Adjustment(rules[0], calendars)
    paid = Adjustment("following", calendars) if ours.rule == "none" else ours
    for leg in legs:
        dates, lag = leg.schedule.dates, leg.payment_lag
        if (leg.accrual_adjustment, leg.payment_adjustment) != (ours, paid):
            used = {*leg.accrual_adjustment.calendars, *leg.payment_adjustment.calendars}
            is_same = (
                terms.conventions.knows(used ^ set(calendars))
                and all(adjust(date, leg.accrual_adjustment) == adjust(date, ours) for date in dates[1:-1])
                and all(leg.payment_date(date, lag) == adjust(date, ours if lag else paid, lag) for date in dates[1:])
            )
            if not is_same:
                leg.payments["paymentDatesAdjustments"].refuse(
                    phrase("periods and payments that move off holidays in different ways")
                )
        terms.check_date(leg.start_element, leg.adjusted_start, adjust(dates[0], ours))
        terms.check_date(leg.dates["terminationDate"], leg.adjusted_end, adjust(dates[-1], ours))
    return {"calendar": "+".join(calendars), "business_day": "" if ours.rule == "modified_following" else ours.rule}


def _read_cap_or_floor(product: Element, terms: TradeTerms) -> None:
    leg = Stream(product["capFloorStream"], terms)
    rate = leg.calculation["floatingRateCalculation"]
    cap, floor = rate.get("capRateSchedule"), rate.get("floorRateSchedule")
    if cap and floor:
        floor.refuse(phrase("a cap and a floor in one trade"))
    strikes = floor or rate["capRateSchedule"]
    buyer = stated.choice("Payer", "Receiver") if (stated := strikes.get("buyer")) else "Receiver"
    if seller := strikes.get("seller"):
        seller.choice("Payer" if buyer == "Receiver" else "Receiver")
    if any(leg.exchanges):
        leg.element["principalExchanges"].refuse(phrase("a notional that is exchanged on one leg only"))
    side = terms.side(leg.receiver if buyer == "Receiver" else leg.payer, BUY_OR_SELL)
    terms.cells |= {"product": caps.Floor.name if floor else caps.Cap.name, "side": side} | leg.notional.cells(
        "notional"
    )
    terms.cells |= leg.read_steps(strikes).scaled(100).cells("strike") | _leg_cells([], [leg], _index_conventions)
    terms.cells |= _schedule_cells([leg], terms) | _floating_cells([leg])
    leg.add_listed_flows("floating")
    terms.add_payments(product, "premium", "additionalPayment")


def _read_fra(fra: Element, terms: TradeTerms) -> None:
    buyer, _ = terms.parties(fra, "buyer", "seller")
    start, end = fra["adjustedEffectiveDate"], fra["adjustedTerminationDate"]
    if start.date() not in terms.adjustable_date(fra["paymentDate"]):
        fra["paymentDate"].refuse(phrase("a FRA that is not paid at its start"))
    fra["fraDiscounting"].choice("ISDA")
    currency, notional = money(fra["notional"])
    name, index = find_index(fra, terms, currency)
    check_term_fixing(fra["fixingDateOffset"], name, index, terms)
    if index:
        for each in (start, end):
            rolled = terms.conventions.adjust(each.date(), Adjustment("modified_following", index.calendar))
            terms.check_date(each, each.date(), rolled)
    else:
        terms.warn(fra["floatingRateIndex"], unknown_index_warning(name))
    terms.cells |= {
        "product": fras.ForwardRateAgreement.name,
        "side": terms.side(buyer, PAY_OR_RECEIVE),
        "start": str(start.date()),
        "end": str(end.date()),
        "notional": number_text(notional),
        "index": name,
        "rate": number_text(100 * fra["fixedRate"].number()),
        "float_day_count": day_count(fra["dayCountFraction"]),
    }
    terms.add_payments(fra, "additionalPayment")


# FX.


class _Exchange(NamedTuple):
    """An exchange of two currencies. `buyer` receives `notional` of the pair's first currency, at `rate`."""

    pair: str
    buyer: str
    notional: Decimal
    rate: str
    date: str


def _read_exchange(element: Element, terms: TradeTerms, paid_in: str = "") -> _Exchange:
    """`paid_in` is the currency in which an NDF is settled."""
    sides = [element["exchangedCurrency1"], element["exchangedCurrency2"]]
    receivers = [terms.parties(each)[1] for each in sides]
    amounts = dict(money(each["paymentAmount"]) for each in sides)
    if len(amounts) < 2 or receivers[0] == receivers[1]:
        element.refuse(phrase("two payments that are not an exchange of currencies"))
    pair, quote = terms.conventions.pair_of(list(amounts)), element["exchangeRate"]
    quoted = quote["quotedCurrencyPair"]
    unit, price = (currency_code(quoted[tag]) for tag in ("currency1", "currency2"))
    if quoted["quoteBasis"].choice("Currency2PerCurrency1", "Currency1PerCurrency2") == "Currency1PerCurrency2":
        unit, price = price, unit
    date = element.get("valueDate") or element["currency1ValueDate"]
    if (second := element.get("currency2ValueDate")) and second.date() != date.date():
        second.refuse(phrase("a value date for each currency"))
    _keep_fx_date(date.date(), pair, paid_in, terms)
    _check_fx_date(date, pair, terms)
    buyer = receivers[list(amounts).index(pair[:3])]
    return _Exchange(
        pair, buyer, amounts[pair[:3]], _fx_rate(pair, amounts, quote["rate"], unit, price), str(date.date())
    )


def _fx_rate(pair: str, amounts: dict[str, Decimal], quote: Element, unit: str, price: str) -> str:
    """The rate that gives the two amounts. `quote` is in `price` for one `unit`, and must agree with them."""
    quoted = quote.number()
    if {unit, price} != set(amounts) or abs(amounts[unit] * quoted / amounts[price] - 1) > _RATE_TOLERANCE:
        raise ElementError(
            quote, problem("fpml-rate-mismatch", "the rate {rate} does not fit the two amounts", rate=quote.text)
        )
    if unit == pair[:3] and amounts[unit] * quoted == amounts[price]:
        return number_text(quoted)
    return repr(float(amounts[pair[3:]] / amounts[pair[:3]]))


def _pair_calendars(pair: str, terms: TradeTerms) -> tuple[str, ...] | None:
    if own := terms.cells.get("calendar"):
        return tuple(own.split("+"))
    known = terms.conventions.pairs.get(pair)
    return known.calendar if known else None


def _keep_fx_date(date: dt.date, pair: str, currency: str, terms: TradeTerms) -> None:
    """An option's expiry and an NDF's payment need only one currency, so a holiday of the other does not move them."""
    calendars, known, adjust = _pair_calendars(pair, terms), terms.conventions.currencies, terms.conventions.adjust
    if calendars and currency in known and adjust(date, Adjustment("following", calendars)) != date:
        own = known[currency].calendar
        if adjust(date, Adjustment("following", (own,))) == date:
            terms.cells["calendar"] = own


def _check_fx_date(element: Element, pair: str, terms: TradeTerms) -> None:
    if calendars := _pair_calendars(pair, terms):
        rolled = terms.conventions.adjust(element.date(), Adjustment("modified_following", calendars))
        terms.check_date(element, element.date(), rolled)


def _exchange_cells(product: str, exchange: _Exchange, terms: TradeTerms) -> dict[str, str]:
    return {
        "product": product,
        "side": terms.side(exchange.buyer, BUY_OR_SELL),
        "end": exchange.date,
        "notional": number_text(exchange.notional),
        "pair": exchange.pair,
        "fx_rate": exchange.rate,
    }


def _read_forward(product: Element, terms: TradeTerms) -> None:
    settlement = product.get("nonDeliverableSettlement") or product.get("nonDeliverableForward")
    paid_in = currency_code(settlement["settlementCurrency"]) if settlement else ""
    exchange = _read_exchange(product, terms, paid_in)
    terms.cells |= _exchange_cells(
        forwards.NonDeliverableForward.name if settlement else forwards.FxForward.name, exchange, terms
    )
    if not settlement:
        return
    if fixing := settlement.get("fixing"):
        date, quoted = fixing["fixingDate"], fixing["quotedCurrencyPair"]
        quoted.get("quoteBasis")
        if {currency_code(quoted[tag]) for tag in ("currency1", "currency2")} != {exchange.pair[:3], exchange.pair[3:]}:
            quoted.refuse(phrase("the fixing of another currency pair"))
        fixed_on = date.date()
        _keep_fx_date(fixed_on, exchange.pair, paid_in, terms)
    else:
        date = settlement["rateSourceFixing"]["fixingDate"]
        fixed_on = terms.adjustable_date(date)[1]
    if calendars := _pair_calendars(exchange.pair, terms):
        terms.check_date(date, fixed_on, terms.conventions.adjust(fixed_on, Adjustment("preceding", calendars)))
    if (paid := settlement.get("settlementDate")) and str(terms.adjustable_date(paid)[1]) != exchange.date:
        paid.refuse(phrase("a settlement on another day than the value date"))
    settlement.get("referenceCurrency")
    terms.cells |= {"fixing_date": str(fixed_on), "settlement_currency": paid_in}


def _read_fx_swap(product: Element, terms: TradeTerms) -> None:
    near, far = (_read_exchange(product[tag], terms) for tag in ("nearLeg", "farLeg"))
    if (near.pair, near.notional) != (far.pair, far.notional) or near.buyer == far.buyer:
        product["farLeg"].refuse(phrase("a far leg that does not return the near leg's amount"))
    terms.cells |= _exchange_cells(forwards.FxSwap.name, far, terms) | {"start": near.date, "near_rate": near.rate}


def _read_fx_option(option: Element, terms: TradeTerms) -> None:
    buyer, _ = terms.parties(option, "buyer", "seller")
    put, call = money(option["putCurrencyAmount"]), money(option["callCurrencyAmount"])
    amounts, exercise, strike = dict((put, call)), option["europeanExercise"], option["strike"]
    if RUB not in amounts or len(amounts) < 2:
        option.refuse(phrase("an option that is not against the rouble"))
    pair, expiry, delivery = terms.conventions.pair_of(list(amounts)), exercise["expiryDate"], exercise["valueDate"]
    _keep_fx_date(expiry.date(), pair, RUB, terms)
    _check_fx_date(expiry, pair, terms)
    calendars = _pair_calendars(pair, terms)
    if calendars and delivery.date() != terms.conventions.adjust(expiry.date(), Adjustment("none", calendars), 1):
        delivery.refuse(phrase("a delivery on another day than the business day after the expiry"))
    basis = strike["strikeQuoteBasis"].choice("CallCurrencyPerPutCurrency", "PutCurrencyPerCallCurrency")
    unit, price = (put[0], call[0]) if basis.startswith("Call") else (call[0], put[0])
    terms.cells |= {
        "product": options.Call.name if call[0] == pair[:3] else options.Put.name,
        "side": terms.side(buyer, BUY_OR_SELL),
        "end": str(expiry.date()),
        "notional": number_text(amounts[pair[:3]]),
        "pair": pair,
        "strike": _fx_rate(pair, amounts, strike["rate"], unit, price),
    }
    terms.add_payments(option, "premium")


_READERS: dict[str, Callable[[Element, TradeTerms], None]] = {
    "swap": _read_swap,
    "capFloor": _read_cap_or_floor,
    "fra": _read_fra,
    "fxSingleLeg": _read_forward,
    "fxSwap": _read_fx_swap,
    "fxOption": _read_fx_option,
}
