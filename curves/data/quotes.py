"""One day's quotes, which of them each curve is calibrated to, and which curves they add to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import expm1
from typing import NamedTuple

import pandas as pd

from curves.model.model import Model
from marketdata import kinds
from marketdata.base.days import add_tenor, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, phrase, problem
from marketdata.base.words import is_dated, tenor_years
from marketdata.observations import conflicts_of

SWAPS = ("OIS", "IRS", "XCCY", "BASIS")
PAIR_QUOTES = ("FXSWAP", "XCCY", "BASIS")
NOT_QUOTES = (kinds.PAST_RATE, kinds.INDEX_LEVEL, kinds.WORKING_DAY, kinds.MEETING, kinds.FORWARD, kinds.RISK_RATE)
PIP = 1e-4
"""One pip, in a pair's second currency."""
_INDEX_INSTRUMENTS = ("OIS", "IRS", "DEPO", "FUTURE")
_BORROWED_INSTRUMENTS = ("OIS", "IRS", "FRA")


@dataclass(frozen=True)
class Quote:
    """A market quote, or a point of a given curve, in the unit of its file.

    Rates and FX volatilities are in percent. `BASIS`, `NVOL` and `CAPVOL` are in basis points, a `FUTURE` is a price,
    and FX quotes are in the pair's second currency.
    """

    curve: str
    instrument: str
    tenor: str
    """A tenor such as `3M`. A dated quote holds its start and end dates here."""
    value: float
    file: str = ""
    row: int | None = None
    conflict: Message | None = None
    """If the files disagree on the value, the problem that is raised when the quote is used."""
    convexity: float = 0.0
    """A future's rate less the forward, in basis points."""
    days_to_end: int | None = None
    """For a dated quote, the days from the valuation date to its end."""
    strike: float | None = None
    """A rate volatility's strike in percent. Without one it is at the money."""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.curve, self.instrument, self.tenor_and_strike)))

    @property
    def tenor_and_strike(self) -> str:
        """The `tenor` of its observation, which holds the strike too."""
        return self.tenor if self.strike is None else kinds.struck_tenor(self.tenor, self.strike)

    @property
    def years(self) -> float:
        """The approximate time to the quote's end in years, which serves for sorting."""
        return tenor_years(self.tenor) if self.days_to_end is None else self.days_to_end / 365

    @property
    def basis_point(self) -> float:
        """The change in `value` when the quote's rate rises by one basis point. It is negative for a price."""
        if self.instrument == kinds.DISCOUNT:
            return self.value * expm1(-1e-4 * self.years)
        if self.instrument in ("BASIS", *kinds.RATE_VOLATILITIES):
            return 1.0
        return -0.01 if self.instrument == "FUTURE" else 0.01

    @property
    def bump(self) -> float:
        """The move that deltas by quote refer to: a basis point of a rate or a volatility, or a pip of an FX quote."""
        return PIP if self.instrument in ("FXSWAP", *kinds.FX_QUOTES, kinds.OFFICIAL) else self.basis_point

    def locate(self, message: Message) -> Message:
        """Return the message with this quote's name in front, and with the quote's file and row as its place."""
        named = message.within(phrase("{quote}: {message}", quote=str(self)))
        named = replace(named, fields={**named.fields, "quote": str(self)})
        return named.at(self.file, self.row, "quote" if self.file else "")


class CurveQuote(NamedTuple):
    """A quote that a curve is calibrated to, and the proxy spread in percent that is added to it first."""

    quote: Quote
    added: float = 0.0


def day_quotes(observations: pd.DataFrame, model: Model) -> tuple[Quote, ...]:
    """Return the quotes in one day's observations."""
    return normalise_quotes(quotes_from_rows(observations), int(days(observations["date"]).max(initial=0)), model)


def quotes_from_rows(observations: pd.DataFrame) -> list[Quote]:
    """Return a quote for each observation, of whichever day, without converting its unit."""
    columns = [observations[name].tolist() for name in ("curve", "instrument", "tenor", "quote", "file", "row")]
    quotes = [Quote(*row) for row in zip(*columns, [each or None for each in conflicts_of(observations)], strict=True)]
    return [_with_strike(quote) if kinds.STRIKE_MARK in quote.tenor else quote for quote in quotes]


def _with_strike(quote: Quote) -> Quote:
    tenor, _, strike = quote.tenor.partition(kinds.STRIKE_MARK)
    return replace(quote, tenor=tenor, strike=float(strike))


def normalise_quotes(rows: Sequence[Quote], today: int, model: Model) -> tuple[Quote, ...]:
    """Convert a vendor's FX points to the model's unit, and give each future its convexity.

    The rows are those of one day. Two rows that turn out to be the same quote must agree.
    """
    convexities = {(row.curve, row.tenor): row for row in rows if row.instrument == kinds.CONVEXITY}
    quotes: dict[str, Quote] = {}
    for quote in (row for row in rows if row.instrument != kinds.CONVEXITY):
        if quote.instrument == kinds.PIPS:
            quote = replace(quote, instrument="FXSWAP", value=quote.value / model.points_scale)
        if quote.instrument == "FUTURE" and (convexity := convexities.get((quote.curve, quote.tenor))):
            quote = replace(quote, convexity=convexity.value, conflict=quote.conflict or convexity.conflict)
        if is_dated(quote.tenor) or quote.instrument == kinds.DISCOUNT:
            quote = replace(quote, days_to_end=add_tenor(today, quote.tenor) - today)
        if abs((first := quotes.setdefault(str(quote), quote)).value - quote.value) > 1e-9:
            raise InputError(
                quote.locate(
                    problem(
                        "duplicate-quote",
                        "it differs from {file}, row {row}; remove one of them",
                        file=first.file,
                        row=first.row,
                    )
                )
            )
    return tuple(quotes.values())


def sorted_by_tenor(quotes: Sequence[Quote]) -> list[Quote]:
    """Return the quotes with the shortest first."""
    return sorted(quotes, key=lambda quote: quote.years)


def quote_conflicts(quotes: Sequence[Quote]) -> list[Message]:
    """Return a problem for each of these quotes on which the files disagree."""
    return [quote.conflict for quote in quotes if quote.conflict]


def curve_quotes(
    curve: str, quotes: Sequence[Quote], model: Model, term_fixings: Mapping[str, Quote]
) -> list[CurveQuote]:
    """Return what a curve is calibrated to, shortest first: its quotes, or else its given points.

    `term_fixings` holds, by curve, today's fixing from the fixings file. It takes the place of a missing `FIXING`
    quote, so that the curve agrees with the first coupon of a swap that starts at spot.
    """
    names = model.quoted_under[curve]
    mine = [quote for quote in quotes if quote.curve in names]
    own_names = (curve, model.curve[curve].index)
    points = [
        CurveQuote(quote) for quote in mine if quote.instrument in kinds.GIVEN_POINTS and quote.curve in own_names
    ]
    if points and model.prefer_given:
        taken = points
    elif model.curve[curve].pair:
        taken = _pair_quotes(curve, mine) or points
    else:
        deposit, others = _index_quotes(curve, quotes, model, term_fixings)
        if others or not points:
            others += _borrowed_quotes(curve, deposit, others, quotes, model, term_fixings)
        # A lone fixing would make a flat curve that silently prices ten-year swaps.
        taken = deposit + others if others else points
    return sorted(taken, key=lambda each: each.quote.years)


def _pair_quotes(curve: str, quotes: Sequence[Quote]) -> list[CurveQuote]:
    """Return a pair's swaps. A quote under the curve's own name overrides one under the pair's name."""
    swaps = [quote for quote in quotes if quote.instrument in PAIR_QUOTES]
    own = {(quote.instrument, quote.tenor) for quote in swaps if quote.curve == curve}
    return [CurveQuote(quote) for quote in swaps if quote.curve == curve or (quote.instrument, quote.tenor) not in own]


def _index_quotes(
    curve: str, quotes: Sequence[Quote], model: Model, term_fixings: Mapping[str, Quote]
) -> tuple[list[CurveQuote], list[CurveQuote]]:
    """Return the fixing of the curve's own tenor, if any (clause 4.1), and the curve's other instruments."""
    recipe, names = model.curve[curve], model.quoted_under[curve]
    index, fixed_under = model.indices[str(recipe.index)], model.fixed_under[str(recipe.index)]
    wanted = (*_INDEX_INSTRUMENTS, *["FRA"] * (index.kind == "term"), *["BASIS"] * bool(recipe.basis_to))
    others = [quote for quote in quotes if quote.curve in names and quote.instrument in wanted]
    if siblings := model.siblings[curve]:
        own = {quote.tenor for quote in others if quote.curve not in siblings}
        others = [quote for quote in others if quote.curve not in siblings or quote.tenor not in own]
    fixings = [quote for quote in quotes if quote.instrument == "FIXING" and quote.tenor == index.tenor]
    deposit = [quote for quote in fixings if quote.curve == curve or quote.curve in fixed_under]
    if not deposit and curve in term_fixings and ("DEPO", index.tenor) not in {(q.instrument, q.tenor) for q in others}:
        deposit = [term_fixings[curve]]
    return list(map(CurveQuote, deposit)), list(map(CurveQuote, others))


def _borrowed_quotes(
    curve: str,
    deposit: Sequence[CurveQuote],
    others: Sequence[CurveQuote],
    quotes: Sequence[Quote],
    model: Model,
    term_fixings: Mapping[str, Quote],
) -> list[CurveQuote]:
    """Return the quotes of the curve's `fallback` or `proxy`, at the tenors that the curve itself lacks."""
    recipe, quoted, borrowed = model.curve[curve], {each.quote.tenor for each in others}, list[CurveQuote]()
    if recipe.fallback:  # Clause 4.5.5, tenor by tenor.
        borrowed += _index_quotes(recipe.fallback, quotes, model, {})[1]
    if recipe.proxy and not any(each.quote.instrument in SWAPS for each in others):  # Clause 4.5.4.
        their_deposit, theirs = _index_quotes(recipe.proxy, quotes, model, term_fixings)
        if deposit and their_deposit:
            spread = deposit[0].quote.value - their_deposit[0].quote.value
            borrowed += [CurveQuote(each.quote, spread) for each in theirs]
    return [
        each for each in borrowed if each.quote.tenor not in quoted and each.quote.instrument in _BORROWED_INSTRUMENTS
    ]


_CURVE_INSTRUMENTS = ("OIS", "IRS", "FRA", "FUTURE", "BASIS", *kinds.GIVEN_POINTS)


def adapt_model(model: Model, quotes: Sequence[Quote]) -> Model:
    """Return the model with the curves that these quotes add, and without optional curves that they lack.

    A ledger stores the result, so a booked day keeps the curves that it was booked with.
    """
    for step in (_with_tenor_curves, _with_basis_swaps, _without_unquoted_discounting):
        model = step(model, quotes)
    return model


def _with_tenor_curves(model: Model, quotes: Sequence[Quote]) -> Model:
    """Give a term index its own curve if it has quotes. Otherwise it projects from another tenor's."""
    quoted = {quote.curve for quote in quotes if quote.instrument in _CURVE_INSTRUMENTS}
    curves, indices = {}, {}
    for name, index in model.indices.items():
        shared = model.curve.get(str(index.curve))
        if name in quoted and name not in model.curve and index.kind == "term" and shared and shared.index != name:
            curves[name] = shared.model_copy(update={"index": name, "fallback": None, "proxy": None})
            indices[name] = index.model_copy(update={"curve": name, "other_tenors": {}})
    return model.changed(curve=model.curve | curves, index=model.index | indices) if curves else model


def _with_basis_swaps(model: Model, quotes: Sequence[Quote]) -> Model:
    """Make a curve with `BASIS` quotes depend on its overnight curve, unless that would be circular."""
    quoted = {quote.curve for quote in quotes if quote.instrument == "BASIS"}
    curves = {}
    for name, recipe in model.curve.items() if quoted else ():
        if recipe.index and not recipe.basis_to and quoted & model.quoted_under[name]:
            overnight = model.overnight_curve(name)
            if name != overnight and name not in model.dependencies(overnight):
                curves[name] = recipe.model_copy(update={"basis_to": model.curve[overnight].index})
    return model.changed(curve=model.curve | curves) if curves else model


def _without_unquoted_discounting(model: Model, quotes: Sequence[Quote]) -> Model:
    """The overnight curve takes the place of each optional discount curve that has no quotes."""
    unquoted = tuple(
        currency.discount
        for currency in model.currency.values()
        if currency.discount_optional
        and currency.discount
        and not curve_quotes(currency.discount, quotes, model, {})
        and curve_quotes(currency.overnight, quotes, model, {})
    )
    return _with_basis_swaps(model.changed(unquoted=unquoted), quotes) if unquoted else model
