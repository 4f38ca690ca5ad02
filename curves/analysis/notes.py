"""The notes on a market: how its curves were built, which quotes are not used, and which forwards look wrong."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from curves.calibration.build import underlying_curves
from curves.data.quotes import PAIR_QUOTES, Quote
from curves.data.snapshot import announced_decisions, known_meetings
from curves.market import CalibratedMarket, Calibration
from curves.model.model import RUB, Model
from marketdata import kinds
from marketdata.base.days import date_of
from marketdata.base.messages import Message, Phrase, counted, format_list, note, phrase, warning

_SPIKE_POINTS, _SPIKE_SHARE = 2.5, 0.3
"""A forward rate is a spike if it passes both neighbours by these percentage points and this share of the larger."""
_MEETING_SPIKE_POINTS = 0.75
"""No one expects a meeting to move the rate so far, and the next to move it back."""
_LAST_JUMP_POINTS, _LAST_JUMP_DAYS = 10.0, 180
"""The last forward rate, if it spans so many days, may differ so much from the one before. The yuan's reaches 8."""
_THIN_MARKET_POINTS = {"CNY": 6.5}
"""The spike over a year that is still ordinary in a thinly quoted currency. The exchange's yuan curves reach 5.8."""
_SHORTEST_STEP_DAYS, _SHORTEST_SPIKE_DAYS, _QUARTER_DAYS = 3, 20, 80


def market_notes(
    market: CalibratedMarket, curves: Iterable[str], currencies: Iterable[str], *, spikes: bool = True
) -> list[Message]:
    """Return the notes on these curves, on the curves that they depend on, and on these currencies' rates.

    On most days real quotes give a spike in the forwards of some curve. So a caller that neither uses nor shows the
    curves turns those messages off with `spikes`.
    """
    market = market.without_path()  # The steps of a user's own path say nothing about the quotes.
    below, currencies = set().union(*(underlying_curves(market, name) for name in curves)), list(currencies)
    used = {name: each for name, each in market.calibrations.items() if name in below}
    pairs = [pair for pair in market.model.pairs if pair[:3] in currencies and pair[3:] in (RUB, *currencies)]
    notes = [each for each in market.notes if any(pair in pairs for pair in each.fields["pairs"])]
    for name, calibration in used.items():
        notes += [*calibration.notes, *_substitute_notes(name, calibration, market.model)]
    notes += [
        *_unused_quote_warnings(market, used, currencies),
        *_given_notes(market, used),
        *_first_reset_notes(market, used),
    ]
    notes += _no_volatility_notes(market, used)
    notes += [each for name in used for each in _policy_rate_notes(market, name)]
    notes += _spike_notes(market, used) if spikes else ()
    return list(dict.fromkeys(notes))


def _substitute_notes(name: str, calibration: Calibration, model: Model) -> Iterator[Message]:
    """Say where this curve replaces a discount curve without quotes, and where it takes another curve's quotes."""
    recipe, code = model.curve[name], model.currency_of(name)
    currency = model.currency[code]
    if name == currency.overnight and currency.discount in model.unquoted:
        yield warning(
            "substitute-discount-curve",
            "without {missing} quotes, {currency} is discounted on {curve}, "
            "which may differ from the exchange's marks; add them",
            missing=currency.discount,
            currency=code,
            curve=name,
        ).as_standing()
    rules = {
        recipe.fallback: phrase("as they are (clause 4.5.5)"),
        recipe.proxy: phrase("less the fixings' spread (clause 4.5.4)"),
    }
    for source, rule in rules.items():
        if source and (
            tenors := [f.quote.tenor for f in calibration.fits if f.quote.curve in model.quoted_under[source]]
        ):
            yield note(
                "borrowed-quotes",
                "{curve} takes the {source} quotes at {tenors}, {rule}",
                curve=name,
                source=source,
                tenors=format_list(tenors, 12),
                rule=rule,
            )


def _first_reset_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    for name in curves:
        recipe, is_given = market.model.curve[name], market.calibrations[name].given
        if recipe.first_reset_fixed and not is_given and market.snapshot.spot_fixing(str(recipe.index)) is None:
            yield note(
                "curve-without-fixing",
                "{curve} is built without today's fixing, which the exchange uses; add it, "
                "or the exchange's forward curves",
                curve=name,
            )


def _policy_rate_notes(market: CalibratedMarket, curve: str) -> Iterator[Message]:
    """Warn of a `FIXING` quote that is not the policy rate in force, and name a decision that a curve cannot use."""
    snapshot, index, calibration = market.snapshot, market.model.curve[curve].index, market.calibrations[curve]
    if not index or not market.model.indices[index].in_force_until_changed:
        return
    if (fixings := snapshot.fixings.get(index)) and len(fixings.dates):
        latest, rate = int(fixings.dates[-1]), 100 * float(fixings.rates[-1])
        meetings = known_meetings(snapshot, market.model.currency_of(curve))
        is_current = not any(latest < each.effective <= market.today for each in meetings)
        for quote in (fit.quote for fit in calibration.fits if fit.quote.instrument == "FIXING"):
            if is_current and quote.curve in market.model.fixed_under[index] and abs(quote.value - rate) > 1e-9:
                yield quote.locate(
                    warning(
                        "policy-rate-differs-from-quote",
                        "the curve starts from this {value:g}, but the fixings give {rate:g} from {date}; "
                        "make them agree",
                        value=quote.value,
                        rate=rate,
                        date=date_of(latest),
                    )
                )
    for effective, decision in announced_decisions(snapshot, index).items():
        if effective > market.today and calibration.interpolation != "meetings":
            yield note(
                "decision-not-priced",
                "the announced {rate:g}% from {date} is not in the {interpolation} {curve} curve; to price on it, "
                "give {arg.interpolation:{curve}=meetings}",
                rate=decision.rate,
                date=date_of(effective),
                interpolation=calibration.interpolation,
                curve=curve,
            )


def _no_volatility_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    for index, volatility in market.normal_volatilities.items():
        if market.model.indices[index].curve in curves and not volatility.quotes.any():
            yield warning(
                "zero-normal-volatility",
                "every NVOL of {index} is zero, so its caps and floors are at intrinsic value",
                index=index,
            )


def _unused_quote_warnings(
    market: CalibratedMarket, curves: Collection[str], currencies: Sequence[str]
) -> Iterator[Message]:
    """Warn of the quotes for these curves and currencies that no curve takes, and that no rule leaves out."""
    taken = {fit.quote for each in market.calibrations.values() for fit in each.fits}
    by_reason: dict[Phrase, list[Quote]] = {}
    for quote in (quote for quote in market.snapshot.quotes if quote not in taken):
        if _is_relevant(quote, market.model, curves, currencies) and (reason := unused_reason(quote, market)):
            by_reason.setdefault(reason, []).append(quote)
    for reason, quotes in by_reason.items():
        yield warning(
            "unusable-quotes",
            "{count} left out, {quotes}: {reason}",
            count=counted("{n} quote", "{n:,} quotes", len(quotes)),
            quotes=format_list(list(map(str, quotes)), 4),
            reason=reason,
        ).at(quotes[0].file, quotes[0].row)


def _is_relevant(quote: Quote, model: Model, curves: Collection[str], currencies: Sequence[str]) -> bool:
    name = quote.curve
    sides = {name[:3], name[3:]}
    if quote.instrument == kinds.OFFICIAL:
        return False
    if len(sides) == 2 and sides <= {RUB, *currencies}:
        return True
    index = model.indices.get(name)
    return (index is not None and index.curve in curves) or any(name in model.quoted_under[each] for each in curves)


def unused_reason(quote: Quote, market: CalibratedMarket) -> Phrase | None:
    """Say why no curve can take a quote. Return None if it has another use, or if a rule leaves it out."""
    model, kind = market.model, quote.instrument
    curves = [name for name, names in model.quoted_under.items() if quote.curve in names]
    if quote.curve in model.pairs or (curves and model.curve[curves[0]].pair):
        return _unused_pair_quote_reason(quote, model, has_curve=bool(curves))
    if not curves and quote.curve not in model.indices:
        if (inverse := quote.curve[3:] + quote.curve[:3]) in model.pairs:
            return phrase("the model quotes this pair as {pair}", pair=inverse)
        return phrase("the model has no such name")
    if kind in ("FIXING", *kinds.RATE_VOLATILITIES) or (curves and kind in kinds.GIVEN_POINTS):
        return None  # Clause 4.1 takes one fixing only.
    if any(name in market.calibrations and market.calibrations[name].given for name in curves) and model.prefer_given:
        return None
    if not curves:
        return phrase(
            "{index} has no curve of its own, and projects from {curve}",
            index=quote.curve,
            curve=model.indices[quote.curve].curve,
        )
    if quote.curve in model.siblings[curves[0]] and kind in ("OIS", "IRS"):
        return phrase("it projects from {curve}, which has its own swaps at those tenors", curve=curves[0])
    return {
        "FRA": phrase("a FRA is on a term index; for an overnight index, give an OIS with a start and an end"),
        "BASIS": phrase("a basis is a spread to the overnight curve, which here is this curve or depends on it"),
    }.get(kind, phrase("the curve {curve} takes no {instrument}", curve=curves[0], instrument=kind))


def _unused_pair_quote_reason(quote: Quote, model: Model, *, has_curve: bool) -> Phrase | None:
    kind = quote.instrument
    if kind in (*kinds.FX_QUOTES, kinds.OFFICIAL, *kinds.SMILE_QUOTES) and quote.curve in model.pairs:
        return phrase("collateral is valued at rouble rates") if kind == "CENTRAL" and quote.curve[3:] != RUB else None
    if kind in PAIR_QUOTES and not has_curve:
        return phrase(
            "the model {model} builds no curve on {pair} swaps; see {arg.model}", model=model.name, pair=quote.curve
        )
    if kind in PAIR_QUOTES or (kind in kinds.GIVEN_POINTS and quote.curve in model.curve):
        return None
    return phrase("a pair's curve is built on {instruments}", instruments=format_list(PAIR_QUOTES))


def _given_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    if given := [name for name in curves if market.calibrations[name].given]:
        yield note(
            "given-curves",
            "these curves are given as discount factors or zero rates, not calibrated: {curves}",
            curves=format_list(given, len(given)),
        )
    offered = {quote.curve for quote in market.snapshot.quotes if quote.instrument in kinds.GIVEN_POINTS}
    if unused := [name for name in curves if name in offered and name not in given]:
        yield note(
            "unused-given-curves",
            "the given curves {curves} are not used, since they have quotes; set {arg.given:True} to use them",
            curves=format_list(unused, 16),
        )


def _spike_notes(market: CalibratedMarket, curves: Collection[str]) -> Iterator[Message]:
    """Yield one warning for the spikes that suggest a wrong quote, and one note for those that are ordinary.

    A pair's curve that only inherits a spike is not named.
    """
    suspect: dict[str, Phrase] = {}
    ordinary: dict[str, Phrase] = {}
    for name in curves:
        calibration = market.calibrations[name]
        if jump := _last_jump(name, calibration):
            suspect[name] = jump
        elif spike := _largest_spike(name, calibration, 0.0):
            if beyond := _largest_spike(name, calibration, _ordinary_spike_points(name, market.model)):
                suspect[name] = beyond
            else:
                ordinary[name] = spike
    if own := [spike for name, spike in suspect.items() if not _inherits_spike(market, name, suspect)]:
        yield warning(
            "forward-spike",
            "forward rates swing wildly between neighbouring pillars: {spikes}. Check those quotes, "
            "since forward-starting trades are priced on them",
            spikes=format_list(own, len(own), "; "),
        )
    if own := [spike for name, spike in ordinary.items() if not _inherits_spike(market, name, suspect | ordinary)]:
        yield note(
            "uneven-forwards",
            "forward rates are uneven, as is usual for these curves: {spikes}",
            spikes=format_list(own, len(own), "; "),
        )


def _ordinary_spike_points(curve: str, model: Model) -> float:
    """Return the spike over a year, in percentage points, that this curve shows on ordinary days.

    A pair's curve has one where FX swaps give way to cross-currency swaps, since those two markets do not quite agree.
    """
    pair = model.curve[curve].pair
    currencies = (pair[:3], pair[3:]) if pair else (model.currency_of(curve),)
    return max(_THIN_MARKET_POINTS.get(each, _SPIKE_POINTS if pair else 0.0) for each in currencies)


def _inherits_spike(market: CalibratedMarket, curve: str, spiking: Collection[str]) -> bool:
    """Whether a pair's curve depends on a curve with a spike, or on another pair's curve, whose noise it adds."""
    model = market.model
    if not model.curve[curve].pair:
        return False
    return model.counterpart(curve) in spiking or bool(model.curve[model.counterpart(curve)].pair)


def _largest_spike(name: str, calibration: Calibration, ordinary_points: float) -> Phrase | None:
    """Describe the forward rate that passes both its neighbours by most, if that is beyond the tolerance.

    The turn of a month moves short forwards. So periods of days are joined, and periods of weeks get twice the
    tolerance. `ordinary_points` raises the tolerance of a one-year period. A shorter forward rate magnifies the same
    gap between two quotes, so that allowance grows as one over the square root of the period's length.
    """
    dates, stepped = [int(calibration.curve.nodes[0])], calibration.interpolation == "meetings"
    for knot in calibration.knots:
        dates += [knot] * (knot - dates[-1] >= (_SHORTEST_STEP_DAYS if stepped else _SHORTEST_SPIKE_DAYS))
    lengths = np.diff(dates)
    forwards = -36500 * np.diff(calibration.curve.log_discount(dates)) / lengths
    before, middle, after = forwards[:-2], forwards[1:-1], forwards[2:]
    past_both = np.maximum(middle - np.maximum(before, after), np.minimum(before, after) - middle)
    tolerance = np.maximum(_SPIKE_POINTS, _SPIKE_SHARE * np.maximum(np.abs(before), np.abs(after)))
    tolerance *= np.where(lengths[1:-1] < _QUARTER_DAYS, 2, 1)
    excess = past_both - np.maximum(tolerance, ordinary_points * np.sqrt(365 / lengths[1:-1]))
    if stepped:
        excess = np.where(lengths[1:-1] < _QUARTER_DAYS, past_both - _MEETING_SPIKE_POINTS, excess)
    if not (excess > 0).any():
        return None
    at = int(excess.argmax())
    return phrase(
        "{curve} is {rate:.1f}% from {start} to {end}, between {before:.1f}% and {after:.1f}%",
        curve=name,
        rate=middle[at],
        start=date_of(dates[at + 1]),
        end=date_of(dates[at + 2]),
        before=before[at],
        after=after[at],
    )


def _last_jump(name: str, calibration: Calibration) -> Phrase | None:
    """Describe the last forward rate if it is far from the one before. A wrong last quote makes a jump, not a spike."""
    dates = calibration.knots[-3:]
    if len(dates) < 3 or np.diff(dates).min() < _LAST_JUMP_DAYS:
        return None
    before, last = -36500 * np.diff(calibration.curve.log_discount(dates)) / np.diff(dates)
    if abs(last - before) <= max(_LAST_JUMP_POINTS, _SPIKE_SHARE * abs(before)):
        return None
    return phrase(
        "{curve} is {rate:.1f}% from {start} to {end}, after {before:.1f}%",
        curve=name,
        rate=last,
        start=date_of(dates[1]),
        end=date_of(dates[2]),
        before=before,
    )
