"""What a user should know about a market: how its curves came about, and which of the quotes went unused."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from curves.calibration.build import underlying_curves
from curves.data.quotes import PAIR_QUOTES, Quote
from curves.market import CalibratedMarket, Calibration
from curves.model.model import RUB, Model
from marketdata import kinds
from marketdata.base.days import date_of
from marketdata.base.errors import plural, some
from marketdata.base.messages import Message, uncoded

_WILD_POINTS, _WILD_SHARE = 2.5, 0.3
"""A forward rate swings wildly if it passes both neighbours by these points, and by this share of the larger."""
_WILD_STEP_POINTS = 0.75
"""No one expects a meeting to move the rate so far, and the next to move it back."""
_SHORTEST_STEP_DAYS, _SHORTEST_SWING_DAYS, _QUARTER_DAYS = 3, 20, 80


def market_notes(
    market: CalibratedMarket, curves: Iterable[str], currencies: Iterable[str], *, swings: bool = True
) -> list[Message]:
    """What a user should know about these curves, those that they rest on, and these currencies' rates.

    Real quotes swing on most days in some curve, so `swings` is for a caller that uses or shows the curves.
    """
    below, currencies = set().union(*(underlying_curves(market, name) for name in curves)), list(currencies)
    used = {name: each for name, each in market.calibrations.items() if name in below}
    pairs = [pair for pair in market.model.pairs if pair[:3] in currencies and pair[3:] in (RUB, *currencies)]
    notes = [note for note in market.notes if any(pair in note.message for pair in pairs)]
    notes += [note for pair, note in market.lost_crosses.items() if pair in pairs]
    for name, calibration in used.items():
        notes += [*calibration.notes, *_stand_in_notes(name, calibration, market.model)]
    notes += [
        *_left_out_notes(market, used, currencies),
        *_given_notes(market, used),
        *_first_reset_notes(market, used),
    ]
    notes += _no_volatility_notes(market, used)
    notes += _swing_notes(market, used) if swings else ()
    return list(dict.fromkeys(notes))


def _stand_in_notes(name: str, calibration: Calibration, model: Model) -> Iterator[Message]:
    recipe, code = model.curve[name], model.currency_of(name)
    currency = model.currency[code]
    if name == currency.overnight and currency.discount in model.unquoted:
        text = f"without {currency.discount} quotes, {code} is discounted on {name}"
        yield uncoded("warning", f"{text}, which may differ from the exchange's marks; add them")
    rules = {recipe.fallback: "as they are (clause 4.5.5)", recipe.proxy: "less the fixings' spread (clause 4.5.4)"}
    for lender, how in rules.items():
        if lender and (
            tenors := [f.quote.tenor for f in calibration.fits if f.quote.curve in model.quoted_under[lender]]
        ):
            yield uncoded("note", f"{name} takes the {lender} quotes at {some(tenors, 12)}, {how}")


def _first_reset_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    for name in curves:
        recipe, is_given = market.model.curve[name], market.calibrations[name].given
        if recipe.first_reset_fixed and not is_given and market.snapshot.spot_fixing(str(recipe.index)) is None:
            text = f"{name} is built without today's fixing, which the exchange uses"
            yield uncoded("note", f"{text}; add it, or the exchange's forward curves")


def _no_volatility_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    for index, volatility in market.normal_volatilities.items():
        if market.model.indices[index].curve in curves and not volatility.quotes.any():
            yield uncoded("warning", f"every NVOL of {index} is zero, so its caps and floors are at intrinsic value")


def _left_out_notes(market: CalibratedMarket, curves: Collection[str], currencies: Sequence[str]) -> Iterator[Message]:
    """Warn of the quotes for these curves and currencies that no curve takes, and that no rule leaves out."""
    taken = {fit.quote for each in market.calibrations.values() for fit in each.fits}
    by_reason: dict[str, list[Quote]] = {}
    for quote in (quote for quote in market.snapshot.quotes if quote not in taken):
        if _bears_on(quote, market.model, curves, currencies) and (reason := unused_reason(quote, market)):
            by_reason.setdefault(reason, []).append(quote)
    for reason, quotes in by_reason.items():
        place = f" ({quotes[0].file}, row {quotes[0].row})" if quotes[0].file else ""
        yield uncoded(
            "warning", f"{plural(len(quotes), 'quote')} left out, {some(list(map(str, quotes)), 4)}{place}: {reason}"
        )


def _bears_on(quote: Quote, model: Model, curves: Collection[str], currencies: Sequence[str]) -> bool:
    name = quote.curve
    sides = {name[:3], name[3:]}
    if quote.instrument == kinds.OFFICIAL:
        return False
    if len(sides) == 2 and sides <= {RUB, *currencies}:
        return True
    index = model.indices.get(name)
    return (index is not None and index.curve in curves) or any(name in model.quoted_under[each] for each in curves)


def unused_reason(quote: Quote, market: CalibratedMarket) -> str:
    """Why a quote that no built curve took is of no use; nothing if it has another use, or a rule leaves it out."""
    model, kind = market.model, quote.instrument
    takers = [name for name, names in model.quoted_under.items() if quote.curve in names]
    if quote.curve in model.pairs or (takers and model.curve[takers[0]].pair):
        if kind in (*kinds.FX_QUOTES, kinds.OFFICIAL, *kinds.SMILE_QUOTES) and quote.curve in model.pairs:
            return "collateral is valued at rouble rates" if kind == "CENTRAL" and quote.curve[3:] != RUB else ""
        if kind in PAIR_QUOTES and not takers:
            return f"the model {model.name} builds no curve on {quote.curve} swaps; see --model"
        own_point = kind in kinds.GIVEN_POINTS and quote.curve in model.curve
        return "" if kind in PAIR_QUOTES or own_point else f"a pair's curve is built on {', '.join(PAIR_QUOTES)}"
    if not takers and quote.curve not in model.indices:
        turned = quote.curve[3:] + quote.curve[:3]
        return f"the model quotes this pair as {turned}" if turned in model.pairs else "the model has no such name"
    if kind in ("FIXING", kinds.NORMAL_VOLATILITY) or (takers and kind in kinds.GIVEN_POINTS):
        return ""  # Clause 4.1 takes one fixing only.
    if any(name in market.calibrations and market.calibrations[name].given for name in takers) and model.prefer_given:
        return ""
    if not takers:
        return f"{quote.curve} has no curve of its own, and projects from {model.indices[quote.curve].curve}"
    if quote.curve in model.siblings[takers[0]] and kind in ("OIS", "IRS"):
        return f"it projects from {takers[0]}, whose own swaps win at those tenors"
    return {
        "FRA": "a FRA is on a term index; give an overnight one's as an OIS with a start and an end",
        "BASIS": "a basis is a spread to the overnight curve, which here is this curve or rests on it",
    }.get(kind, f"the curve {takers[0]} takes no {kind}")


def _given_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    if given := [name for name in curves if market.calibrations[name].given]:
        yield uncoded("note", f"given as discount factors or zero rates, not calibrated: {', '.join(given)}")
    offered = {quote.curve for quote in market.snapshot.quotes if quote.instrument in kinds.GIVEN_POINTS}
    if passed := [name for name in curves if name in offered and name not in given]:
        text = f"the given curves {some(passed, 16)} are not used, since they have quotes; --given lets them win"
        yield uncoded("note", text)


def _swing_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    """One warning for all. A pair's curve that only inherits its swing is not named."""
    swings = {name: swing for name in curves if (swing := _wildest_swing(market.calibrations[name]))}
    own = [f"{name} {swing}" for name, swing in swings.items() if not _inherits(market, name, swings)]
    if own:
        text = f"forward rates swing wildly between neighbouring pillars: {'; '.join(own)}"
        yield uncoded("warning", f"{text}. Check those quotes, since forward-starting trades are priced on them")


def _inherits(market: CalibratedMarket, curve: str, swinging: Collection[str]) -> bool:
    """Whether a pair's curve rests on one that swings, or adds its own pair's noise to another pair's."""
    model = market.model
    if not model.curve[curve].pair:
        return False
    return model.counterpart(curve) in swinging or bool(model.curve[model.counterpart(curve)].pair)


def _wildest_swing(calibration: Calibration) -> str:
    """A month's turn moves forwards over days, so those are pooled, and those over weeks get twice the room."""
    dates, stepped = [int(calibration.curve.nodes[0])], calibration.interpolation == "meetings"
    for knot in calibration.knots:
        dates += [knot] * (knot - dates[-1] >= (_SHORTEST_STEP_DAYS if stepped else _SHORTEST_SWING_DAYS))
    lengths = np.diff(dates)
    forwards = -36500 * np.diff(calibration.curve.log_discount(dates)) / lengths
    before, middle, after = forwards[:-2], forwards[1:-1], forwards[2:]
    past_both = np.maximum(middle - np.maximum(before, after), np.minimum(before, after) - middle)
    room = np.maximum(_WILD_POINTS, _WILD_SHARE * np.maximum(np.abs(before), np.abs(after)))
    excess = past_both - room * np.where(lengths[1:-1] < _QUARTER_DAYS, 2, 1)
    if stepped:
        excess = np.where(lengths[1:-1] < _QUARTER_DAYS, past_both - _WILD_STEP_POINTS, excess)
    if not (excess > 0).any():
        return ""
    at = int(excess.argmax())
    period = f"from {date_of(dates[at + 1])} to {date_of(dates[at + 2])}"
    return f"is {middle[at]:.1f}% {period}, between {before[at]:.1f}% and {after[at]:.1f}%"
