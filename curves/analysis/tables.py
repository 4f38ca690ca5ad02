"""A market's curves, quotes, FX rates and smiles as tables. Rates and volatilities are in percent."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.analysis.notes import unused_reason
from curves.data.quotes import Quote, sorted_by_tenor
from curves.market import CalibratedMarket
from curves.model.model import RUB, Model
from curves.term_structures.curve import Curve
from marketdata import kinds
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import NO_DAY, add_tenor, dates, tenor_start
from marketdata.base.messages import Phrase, phrase
from marketdata.base.words import is_dated

SUMMARY_TENORS = {f"zero_{tenor.lower()}": tenor for tenor in ("3M", "1Y", "2Y", "5Y", "10Y")}


def _rates(curve: Curve, days: Ints) -> dict[str, Floats]:
    """Return the columns `zero` and `forward`, both continuous Act/365F. The forward rate is over the next day."""
    return {"zero": 100 * curve.zero(days), "forward": 36500 * np.log1p(curve.growth(days, days + 1))}


def point_values(curve: Curve, days: Ints) -> dict[str, Floats]:
    """Return the columns `discount`, `zero` and `forward` at these dates."""
    return {"discount": curve.discount(days), **_rates(curve, days)}


def points_table(market: CalibratedMarket, labels: Sequence[str], days: Ints) -> pd.DataFrame:
    """Return every curve's discount factor, zero rate and one-day forward rate at these dates."""
    parts = []
    for name, calibration in market.calibrations.items():
        values = point_values(calibration.curve, days)
        parts.append(pd.DataFrame({"curve": name, "tenor": list(labels), "date": dates(days), **values}))
    return pd.concat(parts, ignore_index=True)


def summary_table(market: CalibratedMarket) -> pd.DataFrame:
    """A row for each curve: how well it fits, a few zero rates, and how it came about."""
    days, rows = [add_tenor(market.today, tenor) for tenor in SUMMARY_TENORS.values()], []
    for name, calibration in market.calibrations.items():
        residuals = [abs(fit.residual_bp) for fit in calibration.fits if not fit.exclusion]
        rows.append(
            {
                "curve": name,
                "quotes_used": len(residuals),
                "worst_residual_bp": max(residuals, default=np.nan),
                "last_pillar": np.datetime64(calibration.curve.last_pillar, "D"),
                **dict(zip(SUMMARY_TENORS, 100 * calibration.curve.zero(days), strict=True)),
                "interpolation": calibration.interpolation,
                "source": "given" if calibration.given else "quotes" if calibration.fits else "derived",
                "currency": market.model.currency_of(name),
            }
        )
    return pd.DataFrame(rows)


class _QuoteRow(NamedTuple):
    curve: str
    instrument: str
    tenor: str
    quote: float
    residual_bp: float
    used: bool
    quoted_under: str
    pillar: int
    reason: Phrase | str
    date: int
    start: int
    end: int
    convexity: float
    proxy_spread: float
    strike: float


def quotes_table(market: CalibratedMarket) -> pd.DataFrame:
    """A row for each use of a quote by a curve, then one for each quote that no curve took. It reads back as quotes."""
    table = pd.DataFrame(list(_quote_rows(market)), columns=list(_QuoteRow._fields))
    return table.assign(**{name: dates(table[name]) for name in ("pillar", "date", "start", "end")})


def _quote_rows(market: CalibratedMarket) -> Iterator[_QuoteRow]:
    taken = set()
    for name, calibration in market.calibrations.items():
        for fit in calibration.fits:
            taken.add(fit.quote)
            spread = fit.value - fit.quote.value or np.nan
            row = _row(fit.quote, market.today, fit.exclusion)
            yield row._replace(
                curve=name, quote=fit.value, residual_bp=fit.residual_bp, pillar=fit.pillar, proxy_spread=spread
            )
    for quote in (quote for quote in market.snapshot.quotes if quote not in taken):
        reason = None if _is_used_outside_curves(quote, market) else _reason_not_taken(quote, market)
        yield _row(quote, market.today, reason)


def _row(quote: Quote, today: int, reason: Phrase | None) -> _QuoteRow:
    dated = is_dated(quote.tenor)
    return _QuoteRow(
        curve=quote.curve,
        instrument=quote.instrument,
        tenor="" if dated else quote.tenor,
        quote=quote.value,
        residual_bp=np.nan if reason else 0.0,
        used=not reason,
        quoted_under=quote.curve,
        pillar=NO_DAY,
        reason=reason or "",
        date=today,
        start=tenor_start(quote.tenor),
        end=add_tenor(today, quote.tenor) if dated else NO_DAY,
        convexity=quote.convexity or np.nan,
        proxy_spread=np.nan,
        strike=np.nan if quote.strike is None else quote.strike,
    )


def _is_used_outside_curves(quote: Quote, market: CalibratedMarket) -> bool:
    snapshot = market.snapshot
    if quote.instrument in kinds.SMILE_QUOTES:
        return quote.curve in market.smiles
    if quote.instrument in kinds.RATE_VOLATILITIES:
        return any(quote.curve in (name, market.model.indices[name].curve) for name in market.normal_volatilities)
    links = (link.quote for link in (*snapshot.fx.links, *snapshot.fx.unlinked))
    return quote in (*links, *snapshot.fx_quotes("CENTRAL").values())


def _reason_not_taken(quote: Quote, market: CalibratedMarket) -> Phrase:
    if quote.instrument in kinds.GIVEN_POINTS and quote.curve in market.model.curve:
        return phrase("the curve has quotes; set {arg.given:True} to use its points")
    return unused_reason(quote, market) or phrase("no curve that was built takes it")


def fx_table(market: CalibratedMarket) -> pd.DataFrame:
    """Roubles per unit: as quoted, for today, and for valuing collateral."""
    spots = market.snapshot.spots()[0]
    rows = [(f"{name}{RUB}", quote.value, market.fx[name], market.central[name]) for name, quote in spots.items()]
    return pd.DataFrame(rows, columns=["pair", "spot", "today", "central"])


def discounting_table(model: Model) -> pd.DataFrame:
    """The curve that discounts each currency in each pool."""
    pools = {
        f"{pool} pool": [model.discount_curve(each, pool) for each in model.currency] for pool in (RUB, *model.currency)
    }
    return pd.DataFrame({"currency": list(model.currency), **pools})


def curve_lines(market: CalibratedMarket) -> pd.DataFrame:
    """Every curve at enough dates to plot, up to its last pillar: `curve, currency, years, zero, forward`."""
    parts = []
    for name, calibration in market.calibrations.items():
        curve = calibration.curve
        knots = np.array(calibration.knots or curve.nodes[1:])
        evenly = np.linspace(market.today, curve.nodes[-1], 200).astype(int)
        days = np.unique(np.concatenate([knots, knots - 1, evenly]))
        labels = {"curve": name, "currency": market.model.currency_of(name), "years": (days - market.today) / 365}
        parts.append(pd.DataFrame(labels | _rates(curve, days)))
    columns = ["curve", "currency", "years", "zero", "forward"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


_SMILE_TENORS = ("1M", "3M", "6M", "1Y")
_STRIKES = ["fx_forward", "put_strike", "atm_strike", "call_strike"]
_COLUMNS = ["pair", "tenor", "date", "atm", "rr", "bf", *_STRIKES]
_LINE_COLUMNS = ["pair", "tenor", "strike", "volatility", "quoted"]


def option_terms(market: CalibratedMarket, pair: str, expiry: Ints, pool: str = RUB) -> tuple[Floats, Floats]:
    """The forward and the foreign discount factor to delivery, one business day after each expiry."""
    market.require(smiles=[pair])
    delivery = market.snapshot.pair_calendar(pair).advance(expiry, 1)
    forward = market.fx_forward(pair, delivery, pool)
    return forward, market.curve(market.model.discount_curve(pair[:3], pool)).discount(delivery)


def _has_forwards(market: CalibratedMarket, pair: str) -> bool:
    return all(
        each in market.fx and market.model.discount_curve(each, RUB) in market.calibrations
        for each in (pair[:3], pair[3:])
    )


def smiles_table(market: CalibratedMarket) -> pd.DataFrame:
    """Each smile at its ATM pillars, with the three strikes where the market has the pair's forwards."""
    parts = []
    for pair, smile in market.smiles.items():
        straddles = [quote for quote in market.snapshot.quotes if (quote.curve, quote.instrument) == (pair, "ATM")]
        tenors = [quote.tenor for quote in sorted_by_tenor(straddles)]
        expiry = market.snapshot.pair_calendar(pair).following([add_tenor(market.today, each) for each in tenors])
        atm, rr, bf = smile.at(expiry)
        quoted = {"atm": 100 * atm, "rr": 100 * rr, "bf": 100 * bf}
        table = pd.DataFrame({"pair": pair, "tenor": tenors, "date": dates(expiry), **quoted})
        if _has_forwards(market, pair):
            forward, foreign = option_terms(market, pair, expiry)
            at = smile.pivots(expiry, atm, rr, bf, foreign)
            table[_STRIKES] = (forward * np.exp([0 * at.put, at.put, at.middle, at.call])).T
        parts.append(table.reindex(columns=_COLUMNS))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COLUMNS)


def smile_lines(market: CalibratedMarket) -> pd.DataFrame:
    """Implied volatility across strikes at a few expiries: `pair, tenor, strike, volatility, quoted`."""
    parts = []
    for pair, smile in ((pair, smile) for pair, smile in market.smiles.items() if _has_forwards(market, pair)):
        for tenor in _SMILE_TENORS:
            expiry = market.snapshot.pair_calendar(pair).following([add_tenor(market.today, tenor)])
            forward, foreign = option_terms(market, pair, expiry)
            at = smile.pivots(expiry, *smile.at(expiry), foreign)
            strikes = np.concatenate([at.put, at.middle, at.call, np.linspace(-1.3, 2, 40) * at.deviation])
            vols = 100 * smile.volatility_at_strike(expiry, strikes, foreign)
            line = {"strike": forward * np.exp(strikes), "volatility": vols, "quoted": np.arange(len(strikes)) < 3}
            parts.append(pd.DataFrame({"pair": pair, "tenor": tenor, **line}).sort_values("strike"))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_LINE_COLUMNS)
