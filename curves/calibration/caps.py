"""An index's caplet volatilities by expiry and strike, from `NVOL` quotes or stripped from `CAPVOL` quotes.

A broker quotes a whole cap by the one volatility that, given to each of its caplets, yields its price. Stripping takes
the caps shortest first. The caplets that a cap adds get, at each of its strikes, the one volatility that reprices it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from curves.calibration.instruments import CalibrationContext, Leg, start_and_end
from curves.calibration.quote_checks import is_decimal_of
from curves.data.quotes import Quote, quote_conflicts, sorted_by_tenor
from curves.term_structures.caplets import fixing_dates, flat_volatility, time_value, variance_years
from curves.term_structures.volatility import NormalVolatility, VolatilitySlice, normal_volatility_problems
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_months, add_tenor
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, problem
from marketdata.base.words import tenor_length
from marketdata.kinds import CAP_VOLATILITY

_NEGLIGIBLE = 1e-14
"""A time value on one unit of notional that is below a kopeck on any cap."""
_FARTHEST_STRIKE = 0.5
"""A strike this far from the forward rate, as a fraction, is in basis points by mistake."""


def needs_curves(quotes: Sequence[Quote]) -> bool:
    """Whether these volatility quotes can be read only beside their index's forward rates."""
    return any(quote.instrument == CAP_VOLATILITY or quote.strike is not None for quote in quotes)


def caplet_volatilities(name: str, quotes: Sequence[Quote], context: CalibrationContext) -> NormalVolatility:
    """Build the volatility of the index `name` from its quotes. If they `needs_curves`, the context has those."""
    refuse([*quote_conflicts(quotes), *normal_volatility_problems(quotes)])
    flat = [quote for quote in quotes if quote.instrument == CAP_VOLATILITY]
    if flat and len(flat) < len(quotes):
        both = problem(
            "mixed-cap-volatilities",
            "{index} has both NVOL and CAPVOL quotes, and either kind sets all its caplets; keep one kind",
            index=name,
        )
        raise InputError(flat[0].locate(both))
    if flat:
        return _strip(name, flat, context)
    by_expiry: dict[int, dict[float | None, Quote]] = {}
    for quote in sorted_by_tenor(quotes):
        by_expiry.setdefault(add_tenor(context.today, quote.tenor), {})[quote.strike] = quote
    slices = []
    for expiry in sorted(by_expiry):
        own = list(by_expiry[expiry].values())
        forward = _forward_at_expiry(name, expiry, context) if needs_curves(own) else 0.0
        slices.append(VolatilitySlice(expiry, forward, _strikes(own, forward), _values(own)))
    return NormalVolatility.of(context.today, slices)


class _Caplets(NamedTuple):
    """The caplets of one cap on one unit of notional, earliest first. Rates are fractions."""

    expiry: Ints
    forward: Floats
    annuity: Floats
    """Each period's length in years, discounted."""
    root_years: Floats
    """The standard deviation of each rate for a volatility of one."""

    @property
    def par_rate(self) -> float:
        """The strike at which the cap and the floor are worth the same."""
        return float(self.forward @ self.annuity / self.annuity.sum())


def _caplets(name: str, start: int, end: int, context: CalibrationContext) -> _Caplets:
    """Lay out a cap on the index's conventions, discounted in its own currency's pool."""
    model, index = context.model, context.model.indices[name]
    (leg,) = Leg.each(context.calendars(index.calendar), [(start, end)], index.period, index.payment_lag)
    if not len(leg.pay):
        return _Caplets(leg.pay, np.zeros(0), np.zeros(0), np.zeros(0))
    years, discount = leg.fractions(index.day_count), context.curves[model.discount_curve(*[index.currency] * 2)]
    forward = leg.coupons(context, name, context.curves[str(index.curve)], index.day_count) / years
    first, expiry = fixing_dates(context.snapshot, name, leg.start, leg.end)
    root_years = np.sqrt(variance_years(context.snapshot, name, first, expiry))
    return _Caplets(expiry, forward, years * discount.discount(leg.pay), root_years)


def _forward_at_expiry(name: str, expiry: int, context: CalibrationContext) -> float:
    """The forward rate of the coupon whose option expires on this day."""
    index = context.model.indices[name]
    months, calendar = tenor_length(index.period)[0], context.calendars(index.calendar)
    if index.kind == "term":
        start = int(context.snapshot.index_spot(name, expiry))
        return _caplets(name, start, int(add_months(start, months)), context).par_rate
    start = int(calendar.following(max(int(add_months(expiry, -months)), context.today)))
    return _caplets(name, start, max(expiry, start + 14), context).par_rate


def _values(quotes: Sequence[Quote]) -> Floats:
    return np.array([quote.value / 1e4 for quote in quotes])


def _strikes(quotes: Sequence[Quote], forward: float) -> Floats:
    """Each quote's strike as a fraction. A quote without one is at the money."""
    refuse(list(_strike_problems([quote for quote in quotes if quote.strike is not None], 100 * forward)))
    return np.array([forward if quote.strike is None else quote.strike / 100 for quote in quotes])


def _strike_problems(quotes: Sequence[Quote], forward: float) -> Iterator[Message]:
    strikes = [float(quote.strike or 0) for quote in quotes]
    in_decimals = max(strikes, default=1) < 0.5 and any(is_decimal_of(each, forward) for each in strikes)
    for quote, strike in zip(quotes, strikes, strict=True):
        if in_decimals or abs(strike - forward) > 100 * _FARTHEST_STRIKE:
            yield quote.locate(
                problem(
                    "implausible-strike",
                    "the strike {strike:g} is far from the forward rate {forward:.2f}; give it in percent",
                    strike=strike,
                    forward=forward,
                )
            )


def _strip(name: str, quotes: Sequence[Quote], context: CalibrationContext) -> NormalVolatility:
    today, calendar = context.today, context.calendars(context.model.indices[name].calendar)
    spot, by_span = int(context.snapshot.index_spot(name, today)), dict[tuple[int, int], list[Quote]]()
    for quote in quotes:
        by_span.setdefault(start_and_end(quote, spot, calendar), []).append(quote)
    slices: list[VolatilitySlice] = []
    for span in sorted(by_span, key=lambda span: span[1]):
        own, caplets = by_span[span], _caplets(name, *span, context)
        added = caplets.expiry[caplets.expiry > (slices[-1].expiry if slices else today)]
        if not len(added):
            idle = problem(
                "cap-without-caplet", "this cap has no open caplet beyond those of the shorter caps; remove the quote"
            )
            raise InputError(own[0].locate(idle))
        strikes = _strikes(own, caplets.par_rate)
        earlier = NormalVolatility.of(today, slices) if slices else None
        volatilities = _added_volatilities(own, strikes, caplets, earlier)
        # With a pillar at the first and at the last added caplet, the volatility is flat between them.
        slices += [VolatilitySlice(each, caplets.par_rate, strikes, volatilities) for each in np.unique(added[[0, -1]])]
    return replace(NormalVolatility.of(today, slices), stripped=True)


def _added_volatilities(
    quotes: Sequence[Quote], strikes: Floats, caplets: _Caplets, earlier: NormalVolatility | None
) -> Floats:
    """Return at each strike the volatility of the caplets beyond `earlier` at which the quoted cap reprices."""
    flat = _values(quotes)
    if earlier is None:
        return flat
    is_added, scale = caplets.expiry > earlier.pillars[-1], caplets.root_years * caplets.annuity
    gain = (caplets.forward - strikes[:, None]) * caplets.annuity
    quoted = time_value(gain, flat[:, None] * scale)
    known = time_value(gain, earlier.at(caplets.expiry, strikes[:, None]) * scale)
    target = quoted[:, is_added].sum(axis=1) + (quoted - known)[:, ~is_added].sum(axis=1)
    too_low = problem(
        "cap-below-shorter-caps",
        "at this volatility the cap is worth less than the shorter caps imply, even if its other caplets have no "
        "volatility; check it and the shorter quotes at this strike",
    )
    refuse([quote.locate(too_low) for quote, left in zip(quotes, target, strict=True) if left < -_NEGLIGIBLE])
    cap = np.arange(len(strikes)).repeat(is_added.sum())
    return flat_volatility(cap, gain[:, is_added].ravel(), np.tile(scale[is_added], len(strikes)), target, flat)
