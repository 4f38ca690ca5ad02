"""Catch a quote typed in the wrong unit before it becomes a curve that looks right."""

import math
from collections.abc import Iterator, Sequence

from curves.data.quotes import Quote
from curves.data.snapshot import Snapshot
from marketdata.base.messages import Message, uncoded
from marketdata.kinds import DISCOUNT, OUTRIGHT_RATES

HIGHEST_RATE, LOWEST_RATE = 500.0, -50.0
"""Percent a year."""
_LOWEST_ATM = 0.9
_LOWEST_FUTURE, _HIGHEST_FUTURE = 50.0, 110.0
_RECENT_DAYS = 14
_FAR_OFF = 3.0
"""Percentage points."""


def is_decimal_of(value: float, level: float) -> bool:
    """Whether a rate is about a hundredth of a level that is itself clearly in percent."""
    return level > 1 and 0.5 < 100 * value / level < 2


def curve_problems(curve: str, quotes: Sequence[Quote], snapshot: Snapshot) -> Iterator[Message]:
    """Check all the quotes of a curve, shortest first."""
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
            yield quote.problem(f"{quote.value:g} is no future's price, which is 100 less the rate, such as 96.25")
        elif quote.instrument == DISCOUNT and not 0 < quote.value < 1.1 ** max(quote.years, 1):
            yield quote.problem(f"{quote.value:g} is no discount factor, which is today's value of 1, such as 0.87")


def _rate_problems(quotes: Sequence[Quote], lowest_rate: float, last_fixing: float | None) -> Iterator[Message]:
    """Check a curve's rates, shortest first, against each other, the currency's floor and the latest fixing."""
    values = [quote.value for quote in quotes]
    too_low = bool(values) and all(0 < value < lowest_rate for value in values)
    if too_low or (values and last_fixing and max(values) < 1 and is_decimal_of(values[0], last_fixing)):
        yield quotes[0].problem(
            f"{values[0]:g} and the curve's other quotes look like decimals; {in_percent(values[0])}"
        )
        return
    for position, quote in enumerate(quotes):
        near = sorted(values[max(position - 2, 0) : position] + values[position + 1 : position + 3])
        if not LOWEST_RATE < quote.value < HIGHEST_RATE or (
            near and quote.value > 20 and is_decimal_of(near[len(near) // 2], quote.value)
        ):
            yield quote.problem(
                f"{quote.value:g} looks like basis points; rates are in percent, so write {quote.value / 100:g}"
            )
        elif _is_lone_decimal(values, position, lowest_rate):
            yield quote.problem(
                f"{quote.value:g} looks like a decimal beside the other tenors; {in_percent(quote.value)}"
            )
        elif quote.value == 0 and lowest_rate and near and near[-1] > 2:
            yield quote.problem("is zero beside rates that are not; remove the row if there is no quote")


def _is_lone_decimal(values: Sequence[float], position: int, lowest_rate: float) -> bool:
    """A curve near zero can rise steeply, so the two nearest quotes must agree with each other and with the slip."""
    if 0 < values[position] < lowest_rate < max(values) / 10:
        return True
    first = max(min(position - 1, len(values) - 3), 0)
    near = [*values[first:position], *values[position + 1 : first + 3]]
    return (
        len(near) == 2 and max(near) < 1.15 * min(near) and all(is_decimal_of(values[position], each) for each in near)
    )


def outliers(quotes: Sequence[Quote]) -> Iterator[Message]:
    """Rates, shortest first, that stand far from their neighbours. They may be real, so it is only a warning."""
    values = [quote.value for quote in quotes]
    for position, quote in enumerate(quotes):
        near = values[max(position - 1, 0) : position] + values[position + 1 : position + 2]
        room = max(_FAR_OFF, 0.6 * min(map(abs, near), default=0))
        # At the end of a curve, the one neighbour may itself be the odd one.
        near += values[2:3] if position == 0 else values[-3:-2] if position == len(values) - 1 else []
        if len(near) > 1 and not min(near) - room < quote.value < max(near) + room:
            yield uncoded(
                "warning", str(quote.problem(f"{quote.value:g} is far from its neighbours' {near[0]:g}; check it"))
            )


def in_percent(value: float) -> str:
    """The mend for a rate typed as a decimal."""
    return f"rates are in percent, so write {100 * value:.10g}"


def _points_problems(quotes: Sequence[Quote], pair: str, spot: float, scale: float) -> Iterator[Message]:
    """FX swap points whose carry no market could have."""
    for quote in quotes:
        years = 1 / 365 if quote.tenor in ("ON", "TN", "SN") else quote.years
        # Twelve days cover the longest holiday that a short swap can span.
        if quote.value <= -spot or abs(math.log1p(quote.value / spot)) > 2 * min(years + 12 / 365, 1 + years / 4):
            mend = f"points are in {pair[3:]} per {pair[:3]}, so write {quote.value / scale:g}"
            yield quote.problem(f"{quote.value:g} looks like pips beside the rate {spot:g}; {mend}")


def smile_problems(quotes: Sequence[Quote]) -> Iterator[Message]:
    """Volatilities that are not in percent."""
    for quote in quotes:
        if quote.instrument == "ATM" and quote.value <= 0:
            yield quote.problem("a volatility must be above zero")
        elif quote.instrument == "ATM" and quote.value < _LOWEST_ATM:
            yield quote.problem(
                f"{quote.value:g} looks like a decimal; volatilities are in percent, so write {100 * quote.value:g}"
            )
        elif abs(quote.value) >= HIGHEST_RATE:
            yield quote.problem(f"{quote.value:g} looks like basis points; volatilities are in percent")
