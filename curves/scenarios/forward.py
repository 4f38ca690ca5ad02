"""The markets of later days, if today's forwards come true."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from curves.calibration.build import build_normal_volatilities, build_smiles
from curves.data.fixings import Fixings
from curves.data.quotes import Quote
from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket, FrozenMap
from curves.model.day_counts import year_fraction
from curves.model.model import RUB
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_tenor, dates
from marketdata.kinds import NORMAL_VOLATILITY, SMILE_QUOTES


def forward_markets(market: CalibratedMarket, days: Ints) -> list[CalibratedMarket]:
    """Return a market for each of these later days, which are in order, with the fixings up to that day.

    Every discount factor is today's forward discount factor, and every FX rate is today's outright. Volatilities keep
    their quotes by tenor, and stripped ones their values by time to expiry. A currency that has no outright keeps
    its rate.
    """
    snapshot, span = market.snapshot, np.arange(market.today + 1, days[-1] + 1)
    fixings = {**snapshot.fixings, **dict(_projected_fixings(market, int(days[-1])))}
    spots = {currency: _spots(market, currency, span) for currency in market.fx if currency != RUB}
    observations = pd.concat([snapshot.observations, *_spot_rows(spots, span)], ignore_index=True)
    volatilities = [quote for quote in snapshot.quotes if quote.instrument in (*SMILE_QUOTES, NORMAL_VOLATILITY)]
    markets = []
    for day in days.tolist():
        passed = day - market.today
        quotes = [Quote(f"{currency}{RUB}", "SPOT", "", float(rates[passed - 1])) for currency, rates in spots.items()]
        later = replace(
            snapshot,
            today=day,
            quotes=(*quotes, *(quote for quote in volatilities if add_tenor(day, quote.tenor) > day)),
            fixings={name: each.before(day + 1) for name, each in fixings.items()},
            observations=observations.iloc[: len(snapshot.observations) + passed * len(spots)],
        )
        markets.append(_market_on(market, later))
    return markets


def forward_pool(market: CalibratedMarket, currency: str) -> str | None:
    """Return the pool whose curves give a currency's rouble outrights, or None. The RUB pool is preferred."""
    for pool in (RUB, currency):
        if all(market.model.discount_curve(each, pool) in market.calibrations for each in (currency, RUB)):
            return pool
    return None


def _outright(market: CalibratedMarket, currency: str, days: Ints) -> Floats:
    if currency == RUB or (pool := forward_pool(market, currency)) is None:
        return np.full(len(days), market.fx[currency])
    return market.fx_forward(f"{currency}{RUB}", days, pool)


def _spots(market: CalibratedMarket, currency: str, days: Ints) -> Floats:
    """The `SPOT` quote of each day, which is also its FX fixing."""
    for_today = market.model.fx_rate == "today"
    return _outright(market, currency, days if for_today else market.snapshot.spot_date(f"{currency}{RUB}", days))


def _spot_rows(spots: Mapping[str, Floats], days: Ints) -> Iterator[pd.DataFrame]:
    """Yield the spot rates as observations in order of date. A market with roubles only has none."""
    if spots:
        columns = {
            "date": dates(days.repeat(len(spots))),
            "curve": [f"{currency}{RUB}" for currency in spots] * len(days),
            "quote": np.column_stack(list(spots.values())).ravel(),
        }
        yield pd.DataFrame(columns).assign(instrument="SPOT", tenor="", file="forecast", row=0)


def _market_on(market: CalibratedMarket, later: Snapshot) -> CalibratedMarket:
    """The curves, FX rates and volatilities of a later day's snapshot."""
    day, failures, spots, later_spots = later.today, dict(market.failures), market.snapshot.fx.spots(), later.fx.spots()
    curves = {name: replace(each, curve=_forward_curve(each.curve, day)) for name, each in market.calibrations.items()}
    stripped = {
        name: replace(each, today=day, pillars=each.pillars + day - market.today)
        for name, each in market.normal_volatilities.items()
        if each.stripped
    }
    growth = {currency: later_spots.get(currency, spot) / spot for currency, spot in spots.items()}
    return replace(
        market,
        snapshot=later,
        calibrations=FrozenMap(curves),
        smiles=FrozenMap(build_smiles(later, failures)),
        normal_volatilities=FrozenMap(build_normal_volatilities(later, curves, failures) | stripped),
        failures=FrozenMap(failures),
        fx=FrozenMap({currency: float(_outright(market, currency, np.array([day]))[0]) for currency in market.fx}),
        central=FrozenMap({currency: rate * growth.get(currency, 1.0) for currency, rate in market.central.items()}),
    )


def _forward_curve(curve: Curve, day: int) -> Curve:
    """Return DF(t) / DF(day). The next day is a node too, so that a curve that has ended keeps its last forward."""
    nodes = np.union1d([day, day + 1], curve.nodes[curve.nodes > day])
    return Curve(nodes, curve.log_discount(nodes) - curve.log_discount(day))


def _projected_fixings(market: CalibratedMarket, last: int) -> Iterator[tuple[str, Fixings]]:
    """Each index's fixings so far, and then those that its curve projects, up to a day."""
    snapshot = market.snapshot
    for name, index in market.model.indices.items():
        if index.curve not in market.calibrations or index.fixings:
            continue
        known = snapshot.fixings_of(name)
        business = snapshot.fixing_calendar(index).business_days
        first = market.today + (market.today in known.dates)
        days = business[np.searchsorted(business, first) : np.searchsorted(business, last, side="right")]
        rates = (_term_rates if index.kind in ("term", "weekly") else _overnight_rates)(market, name, days)
        yield name, Fixings(np.append(known.dates, days), np.append(known.rates, rates))


def _term_rates(market: CalibratedMarket, name: str, days: Ints) -> Floats:
    """The forward rate over the index's own tenor from each day's spot."""
    index, start = market.model.indices[name], market.snapshot.index_spot(name, days)
    end = start + 7
    if index.kind == "term":
        unadjusted = np.array([add_tenor(each, index.period) for each in start.tolist()], dtype=np.int64)
        end = market.snapshot.calendars(index.calendar).roll(unadjusted)
    return market.curve(str(index.curve)).growth(start, end) / year_fraction(market.model.basis(name), start, end)


def _overnight_rates(market: CalibratedMarket, name: str, days: Ints) -> Floats:
    """Return the overnight fixings that accrue, up to each day, to exactly what today's curve projects."""
    index, basis = market.model.indices[name], market.model.basis(name)
    curve, until = market.curve(str(index.curve)), market.snapshot.fixing_calendar(index).advance(days, 1)
    if index.kind == "averaged" or not len(days):
        return curve.growth(days, until) / year_fraction(basis, days, until)
    # A curve may hold its rates on another basis than the index accrues on, and rebasing does not compound.
    first = np.full(len(days), days[0])
    rebased = year_fraction(index.day_count, first, until) / year_fraction(basis, first, until)
    grown = np.log1p(rebased * curve.growth(first, until))
    return np.asarray(np.expm1(np.diff(grown, prepend=0)) / year_fraction(index.day_count, days, until))
