"""One day's quotes, and which of them each curve takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import expm1
from typing import NamedTuple

import pandas as pd

from curves.model.model import Model
from marketdata import kinds
from marketdata.base.days import add_tenor, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.words import is_dated, tenor_years
from marketdata.observations import conflicts_of

SWAPS = ("OIS", "IRS", "XCCY", "BASIS")
PAIR_QUOTES = ("FXSWAP", "XCCY", "BASIS")
NOT_QUOTES = (kinds.PAST_RATE, kinds.INDEX_LEVEL, kinds.WORKING_DAY, kinds.MEETING, kinds.FORWARD)
PIP = 1e-4
"""In a pair's second currency."""
_ON_ANY_INDEX = ("OIS", "IRS", "DEPO", "FUTURE")
_LENT = ("OIS", "IRS", "FRA")


@dataclass(frozen=True)
class Quote:
    """A quote, or a given curve's point, in its file's unit.

    That is percent; basis points for `BASIS` and `NVOL`; a price for `FUTURE`; the second currency for FX.
    """

    curve: str
    instrument: str
    tenor: str
    """Or dates, as `words.dated` writes them."""
    value: float
    file: str = ""
    row: int | None = None
    conflict: str = ""
    """What to say if it is used, where the files disagree on it."""
    convexity: float = 0.0
    """A future's rate less the forward, in basis points."""
    days_to_end: int | None = None
    """From the valuation date, if it is dated."""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.curve, self.instrument, self.tenor)))

    @property
    def years(self) -> float:
        """Roughly how far ahead it ends, for sorting."""
        return tenor_years(self.tenor) if self.days_to_end is None else self.days_to_end / 365

    @property
    def basis_point(self) -> float:
        """What one basis point more of its rate adds to its value."""
        if self.instrument == kinds.DISCOUNT:
            return self.value * expm1(-1e-4 * self.years)
        return {"BASIS": 1.0, kinds.NORMAL_VOLATILITY: 1.0, "FUTURE": -0.01}.get(self.instrument, 0.01)

    @property
    def bump(self) -> float:
        """The move that deltas by quote refer to: a basis point of a rate or a volatility, or a pip of an FX quote."""
        return PIP if self.instrument in ("FXSWAP", *kinds.FX_QUOTES, kinds.OFFICIAL) else self.basis_point

    def problem(self, message: str) -> Message:
        """A problem with this quote, pointing at its row."""
        return uncoded("error", f"{self}: {message}", self.file, self.row, "quote" if self.file else "")


class CurveQuote(NamedTuple):
    """A quote that a curve calibrates to, and the amount that is added to it first."""

    quote: Quote
    added: float = 0.0


def day_quotes(observations: pd.DataFrame, model: Model) -> tuple[Quote, ...]:
    """One day's observations of quotes."""
    return normalise_quotes(quotes_from_rows(observations), int(days(observations["date"]).max(initial=0)), model)


def quotes_from_rows(observations: pd.DataFrame) -> list[Quote]:
    """Observations of any days, each as it stands."""
    columns = [observations[name].tolist() for name in ("curve", "instrument", "tenor", "quote", "file", "row")]
    return [Quote(*row) for row in zip(*columns, conflicts_of(observations), strict=True)]


def normalise_quotes(rows: Sequence[Quote], today: int, model: Model) -> tuple[Quote, ...]:
    """One day's rows as quotes: a vendor's FX points in the model's unit, and each future with its convexity."""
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
            raise InputError(quote.problem(f"differs from {first.file}, row {first.row}; remove one of them"))
    return tuple(quotes.values())


def sorted_by_tenor(quotes: Sequence[Quote]) -> list[Quote]:
    """Shortest first."""
    return sorted(quotes, key=lambda quote: quote.years)


def quote_conflicts(quotes: Sequence[Quote]) -> list[Message]:
    """A problem for each of these quotes that the files disagree on."""
    return [uncoded("error", quote.conflict) for quote in quotes if quote.conflict]


def curve_quotes(
    curve: str, quotes: Sequence[Quote], model: Model, term_fixings: Mapping[str, Quote]
) -> list[CurveQuote]:
    """What a curve calibrates to, shortest first: its quotes, or else its given points.

    `term_fixings` holds, by curve, today's fixing from the fixings file. It stands in for a `FIXING` quote, so
    that the curve agrees with the first coupon of a swap that starts at spot.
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
        taken = _on_pair(curve, mine) or points
    else:
        deposit, others = _on_index(curve, quotes, model, term_fixings)
        if others or not points:
            others += _borrowed(curve, deposit, others, quotes, model, term_fixings)
        # A lone fixing would make a flat curve that prices ten-year swaps without a word.
        taken = deposit + others if others else points
    return sorted(taken, key=lambda each: each.quote.years)


def _on_pair(curve: str, quotes: Sequence[Quote]) -> list[CurveQuote]:
    """A quote under the curve's own name wins over its pair's."""
    swaps = [quote for quote in quotes if quote.instrument in PAIR_QUOTES]
    own = {(quote.instrument, quote.tenor) for quote in swaps if quote.curve == curve}
    return [CurveQuote(quote) for quote in swaps if quote.curve == curve or (quote.instrument, quote.tenor) not in own]


def _on_index(
    curve: str, quotes: Sequence[Quote], model: Model, term_fixings: Mapping[str, Quote]
) -> tuple[list[CurveQuote], list[CurveQuote]]:
    """The fixing of the curve's own tenor if there is one (clause 4.1), and its other instruments."""
    recipe, names = model.curve[curve], model.quoted_under[curve]
    index, fixed_under = model.indices[str(recipe.index)], model.fixed_under[str(recipe.index)]
    wanted = (*_ON_ANY_INDEX, *["FRA"] * (index.kind == "term"), *["BASIS"] * bool(recipe.basis_to))
    others = [quote for quote in quotes if quote.curve in names and quote.instrument in wanted]
    if siblings := model.siblings[curve]:
        own = {quote.tenor for quote in others if quote.curve not in siblings}
        others = [quote for quote in others if quote.curve not in siblings or quote.tenor not in own]
    fixings = [quote for quote in quotes if quote.instrument == "FIXING" and quote.tenor == index.tenor]
    deposit = [quote for quote in fixings if quote.curve == curve or quote.curve in fixed_under]
    if not deposit and curve in term_fixings and ("DEPO", index.tenor) not in {(q.instrument, q.tenor) for q in others}:
        deposit = [term_fixings[curve]]
    return list(map(CurveQuote, deposit)), list(map(CurveQuote, others))


def _borrowed(
    curve: str,
    deposit: Sequence[CurveQuote],
    others: Sequence[CurveQuote],
    quotes: Sequence[Quote],
    model: Model,
    term_fixings: Mapping[str, Quote],
) -> list[CurveQuote]:
    """Another curve's rates, at the tenors that this one lacks."""
    recipe, quoted, borrowed = model.curve[curve], {each.quote.tenor for each in others}, list[CurveQuote]()
    if recipe.fallback:  # Clause 4.5.5, tenor by tenor.
        borrowed += _on_index(recipe.fallback, quotes, model, {})[1]
    if recipe.proxy and not any(each.quote.instrument in SWAPS for each in others):  # Clause 4.5.4.
        their_deposit, theirs = _on_index(recipe.proxy, quotes, model, term_fixings)
        if deposit and their_deposit:
            spread = deposit[0].quote.value - their_deposit[0].quote.value
            borrowed += [CurveQuote(each.quote, spread) for each in theirs]
    return [each for each in borrowed if each.quote.tenor not in quoted and each.quote.instrument in _LENT]


_SHAPE_A_CURVE = ("OIS", "IRS", "FRA", "FUTURE", "BASIS", *kinds.GIVEN_POINTS)


def adapt_model(model: Model, quotes: Sequence[Quote]) -> Model:
    """The model with the curves that these quotes add, and without those that they leave out."""
    for step in (_with_tenors_curves, _with_basis_swaps, _without_unquoted_discounting):
        model = step(model, quotes)
    return model


def _with_tenors_curves(model: Model, quotes: Sequence[Quote]) -> Model:
    """A term index that projects from another tenor's curve gets a like one of its own, if it has quotes."""
    quoted = {quote.curve for quote in quotes if quote.instrument in _SHAPE_A_CURVE}
    curves, indices = {}, {}
    for name, index in model.indices.items():
        shared = model.curve.get(str(index.curve))
        if name in quoted and name not in model.curve and index.kind == "term" and shared and shared.index != name:
            curves[name] = shared.model_copy(update={"index": name, "fallback": None, "proxy": None})
            indices[name] = index.model_copy(update={"curve": name, "other_tenors": {}})
    return model.changed(curve=model.curve | curves, index=model.index | indices) if curves else model


def _with_basis_swaps(model: Model, quotes: Sequence[Quote]) -> Model:
    """A curve with `BASIS` quotes rests on its overnight curve, unless that one rests on it."""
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
