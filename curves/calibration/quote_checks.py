"""Checks that catch a quote in the wrong unit before it becomes a curve that looks right."""

import math
from collections.abc import Iterator, Sequence

from curves.data.quotes import Quote
from curves.data.snapshot import Snapshot
from marketdata.base.messages import Message, problem, warning
from marketdata.kinds import DISCOUNT, OUTRIGHT_RATES

HIGHEST_RATE, LOWEST_RATE = 500.0, -50.0
"""The plausible range of a rate, in percent a year."""
_LOWEST_ATM = 0.9
_LOWEST_FUTURE, _HIGHEST_FUTURE = 50.0, 110.0
_RECENT_DAYS = 14
_OUTLIER_POINTS = 3.0
"""How far a rate may be from its neighbours without a warning, in percentage points."""


def is_decimal_of(value: float, level: float) -> bool:
    """Whether a rate is about a hundredth of a level that is itself clearly in percent."""
    return level > 1 and 0.5 < 100 * value / level < 2


def curve_problems(curve: str, quotes: Sequence[Quote], snapshot: Snapshot) -> Iterator[Message]:
    """Yield a problem for each quote of a curve that seems to be in the wrong unit. They are sorted shortest first."""
    model, recipe, currency = snapshot.model, snapshot.model.curve[curve], snapshot.model.currency_of(curve)
    rates, last_fixing = [quote for quote in quotes if quote.instrument in OUTRIGHT_RATES], None
    if recipe.pair:
        if (floating := model.pairs[recipe.pair].xccy.index) and any(each.instrument == "XCCY" for each in rates):
            currency = recipe.pair.replace(model.indices[floating].currency, "", 1)
        if spot := snapshot.fx.pair_rate(recipe.pair):
            points = [quote for quote in quotes if quote.instrument == "FXSWAP"]
            yield from _points_problems(points, recipe.pair, spot, model.points_scale)
    elif (fixings := snapshot.fixings.get(str(recipe.index))) and len(fixings.dates):
        last_fixing = 100 * float(fixings.rates[-1]) if fixings.dates[-1] > snapshot.today - _RECENT_DAYS else None
    for source in dict.fromkeys(quote.curve for quote in rates):
        own = [quote for quote in rates if quote.curve == source]
        yield from _rate_problems(own, model.currency[currency].lowest_rate, last_fixing)
    yield from _price_problems(quotes)


def _price_problems(quotes: Sequence[Quote]) -> Iterator[Message]:
    for quote in quotes:
        if quote.instrument == "FUTURE" and not _LOWEST_FUTURE < quote.value < _HIGHEST_FUTURE:
            yield quote.locate(
                problem(
                    "implausible-future-price",
                    "{value:g} cannot be a future's price, which is 100 less the rate, such as 96.25",
                    value=quote.value,
                )
            )
        elif quote.instrument == DISCOUNT and not 0 < quote.value < 1.1 ** max(quote.years, 1):
            yield quote.locate(
                problem(
                    "implausible-discount-factor",
                    "{value:g} cannot be a discount factor, which is today's value of 1, such as 0.87",
                    value=quote.value,
                )
            )


def _rate_problems(quotes: Sequence[Quote], lowest_rate: float, last_fixing: float | None) -> Iterator[Message]:
    """Check a curve's rates, shortest first, against each other, the currency's floor and the latest fixing."""
    values = [quote.value for quote in quotes]
    too_low = bool(values) and all(0 < value < lowest_rate for value in values)
    if too_low or (values and last_fixing and max(values) < 1 and is_decimal_of(values[0], last_fixing)):
        yield quotes[0].locate(
            problem(
                "quote-as-decimal",
                "{value:g} and the curve's other quotes look like decimals; rates are in percent, "
                "so write {percent:.10g}",
                value=values[0],
                percent=100 * values[0],
            )
        )
        return
    for position, quote in enumerate(quotes):
        near = sorted(values[max(position - 2, 0) : position] + values[position + 1 : position + 3])
        if not LOWEST_RATE < quote.value < HIGHEST_RATE or (
            near and quote.value > 20 and is_decimal_of(near[len(near) // 2], quote.value)
        ):
            yield quote.locate(
                problem(
                    "quote-in-basis-points",
                    "{value:g} looks like basis points; rates are in percent, so write {percent:g}",
                    value=quote.value,
                    percent=quote.value / 100,
                )
            )
        elif _is_lone_decimal(values, position, lowest_rate):
            yield quote.locate(
                problem(
                    "quote-as-decimal",
                    "{value:g} looks like a decimal beside the other tenors; rates are in percent, "
                    "so write {percent:.10g}",
                    value=quote.value,
                    percent=100 * quote.value,
                )
            )
        elif quote.value == 0 and lowest_rate and near and near[-1] > 2:
            yield quote.locate(
                problem("zero-quote", "it is zero, but its neighbours are not; remove the row if there is no quote")
            )


def _is_lone_decimal(values: Sequence[float], position: int, lowest_rate: float) -> bool:
    """Whether one rate is a decimal among rates in percent.

    A curve near zero can rise steeply. So the two nearest quotes must agree with each other, and with 100 times this
    one.
    """
    if 0 < values[position] < lowest_rate < max(values) / 10:
        return True
    first = max(min(position - 1, len(values) - 3), 0)
    near = [*values[first:position], *values[position + 1 : first + 3]]
    return (
        len(near) == 2 and max(near) < 1.15 * min(near) and all(is_decimal_of(values[position], each) for each in near)
    )


def outlier_warnings(quotes: Sequence[Quote]) -> Iterator[Message]:
    """Warn of rates that are far from their neighbours, which may be real. They are sorted shortest first."""
    values = [quote.value for quote in quotes]
    for position, quote in enumerate(quotes):
        near = values[max(position - 1, 0) : position] + values[position + 1 : position + 2]
        tolerance = max(_OUTLIER_POINTS, 0.6 * min(map(abs, near), default=0))
        # At the end of a curve, the one neighbour may itself be the odd one.
        near += values[2:3] if position == 0 else values[-3:-2] if position == len(values) - 1 else []
        if len(near) > 1 and not min(near) - tolerance < quote.value < max(near) + tolerance:
            yield quote.locate(
                warning(
                    "outlying-quote",
                    "{value:g} is far from its neighbour's {neighbour:g}; check it",
                    value=quote.value,
                    neighbour=near[0],
                )
            )


def _points_problems(quotes: Sequence[Quote], pair: str, spot: float, scale: float) -> Iterator[Message]:
    """Yield a problem for FX swap points that imply an impossible carry. They are probably in pips."""
    for quote in quotes:
        years = 1 / 365 if quote.tenor in ("ON", "TN", "SN") else quote.years
        # Twelve days cover the longest holiday that a short swap can span.
        if quote.value <= -spot or abs(math.log1p(quote.value / spot)) > 2 * min(years + 12 / 365, 1 + years / 4):
            yield quote.locate(
                problem(
                    "quote-in-pips",
                    "{value:g} looks like pips beside the rate {spot:g}; points are in {second} per {base}, "
                    "so write {points:g}",
                    value=quote.value,
                    spot=spot,
                    base=pair[:3],
                    second=pair[3:],
                    points=quote.value / scale,
                )
            )


def smile_problems(quotes: Sequence[Quote]) -> Iterator[Message]:
    """Yield a problem for each FX volatility that is not a plausible number of percent."""
    for quote in quotes:
        if quote.instrument == "ATM" and quote.value <= 0:
            yield quote.locate(problem("implausible-volatility", "a volatility must be above zero"))
        elif quote.instrument == "ATM" and quote.value < _LOWEST_ATM:
            yield quote.locate(
                problem(
                    "quote-as-decimal",
                    "{value:g} looks like a decimal; volatilities are in percent, so write {percent:g}",
                    value=quote.value,
                    percent=100 * quote.value,
                )
            )
        elif abs(quote.value) >= HIGHEST_RATE:
            yield quote.locate(
                problem(
                    "quote-in-basis-points",
                    "{value:g} looks like basis points; volatilities are in percent",
                    value=quote.value,
                )
            )
