"""A valuation as tables: each trade's NPV, par rate and flags, and the split of strategies' premiums."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from curves.curve import GRACE_DAYS
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.notes import market_notes
from curves.snapshot import Snapshot
from instruments.base.legs import Conversions, Coupons, Role, Vanillas, premium_currency
from instruments.pricing.accruals import Accrual
from instruments.pricing.blocks import Block
from instruments.pricing.pricer import Valuation, capped_index, fixing_span, required_curves
from instruments.trades.table import is_filled
from marketdata.base.arrays import Floats, Ints, Mask, marked
from marketdata.base.days import date_of
from marketdata.base.errors import plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.version import __version__
from marketdata.tables.columns import one_of

_FLAGS = {
    "extrapolated": ("warning", "with flows beyond a curve's last pillar, where the forward rate or the smile is flat"),
    "floored": ("warning", "with a Vanna-Volga price below intrinsic value, raised to it"),
    "matured": ("note", "with no flow left, worth nothing"),
    "exercised": ("note", "with an option that was exercised, and is a forward at its strike until it is delivered"),
    "lapsed": ("note", "with an option that has lapsed, worth nothing"),
}


def valuation_flags(valuation: Valuation) -> dict[str, Mask]:
    """The trades that each flag applies to."""
    portfolio, held = valuation.portfolio, valuation.portfolio.holdings
    legs: dict[str, Mask] = {}
    for block, accrual in valuation:
        for name, periods in _flagged_periods(valuation, block, accrual):
            if periods.any():
                legs.setdefault(name, np.zeros(portfolio.leg_count, dtype=bool))[block.legs] = block.members @ periods
    flags = {name: np.zeros(len(portfolio), dtype=bool) for name in _FLAGS}
    flags |= {name: marked(held.trade[where[held.leg]], len(portfolio)) for name, where in legs.items()}
    # One side of a strategy lapses whenever the other is exercised.
    return flags | {"lapsed": flags["lapsed"] & ~flags["exercised"], "matured": ~portfolio.live}


def _flagged_periods(valuation: Valuation, block: Block, accrual: Accrual) -> Iterator[tuple[str, Mask]]:
    market, style = valuation.market, block.style
    yield "extrapolated", np.logical_or.reduce([dates > last + GRACE_DAYS for dates, last in _reach(market, block)])
    if isinstance(style, Vanillas):
        expiries = valuation.expiries(block, style)
        yield "floored", expiries.options.floored()
        yield "exercised", accrual.known != 0
        yield "lapsed", expiries.lapsed


def _reach(market: CalibratedMarket, block: Block) -> Iterator[tuple[Ints, int]]:
    """The dates at which the block reads each of its curves, with that curve's last pillar."""
    style = block.style
    yield block.pay, market.curve(style.discount).nodes[-1]
    if isinstance(style, Coupons) and style.rate_index:
        yield block.end, market.curve(str(market.model.indices[style.rate_index].curve)).nodes[-1]
        if (volatility := market.normal_volatilities.get(capped_index(style))) is not None:
            yield fixing_span(block, style, market.snapshot)[1], volatility.pillars[-1]
    elif isinstance(style, Conversions):
        yield block.end, market.curve(style.source_discount).nodes[-1]
    elif isinstance(style, Vanillas):
        yield block.pay, market.curve(style.foreign_discount).nodes[-1]
        if style.pair in market.smiles:
            yield block.end, market.smiles[style.pair].pillars[0][-1]


def flag_notes(valuation: Valuation, flags: dict[str, Mask]) -> list[Message]:
    """One line a flag, naming the first trades."""
    notes = []
    for name, where in flags.items():
        if count := int(np.count_nonzero(where)):
            ids = valuation.portfolio.table["id"][where]
            text = f"{plural(count, 'trade')} {_FLAGS[name][1]} ({name}): {some(ids)}"
            notes.append(uncoded("warning" if _FLAGS[name][0] == "warning" else "note", text))
    return notes


def price_table(valuation: Valuation, flags: dict[str, Mask]) -> pd.DataFrame:
    """Each trade's NPV in its pool's currency and in roubles, with its `par_rates` and its flags."""
    portfolio, trades = valuation.portfolio, valuation.portfolio.trades
    labels = [" ".join(name for bit, name in enumerate(flags) if code >> bit & 1) for code in range(2 ** len(flags))]
    codes = sum(where.astype(np.int8) << bit for bit, where in enumerate(flags.values()))
    par = par_rates(valuation)
    return pd.DataFrame(
        {
            "id": trades["id"],
            "account": trades["account"].astype("str"),
            "product": trades["product"].astype("str"),
            "pool": pd.Series(portfolio.pools).astype("str"),
            "npv": valuation.npv,
            "npv_rub": valuation.npv_rub,
            "par_rate": par["par_rate"],
            "par_fx_rate": par["par_fx_rate"],
            "flags": pd.Series(pd.Categorical.from_codes(np.asarray(codes), pd.Index(labels))).astype("str"),
            "par_spread": par["par_spread"],
        }
    )


def par_rates(valuation: Valuation) -> dict[str, Floats]:
    """What makes each trade worth nothing, its premium aside; NaN where it has no such term.

    `par_rate` is in percent, and a basis swap's `par_spread` on `index` in basis points.
    """
    held, count = valuation.portfolio.holdings, len(valuation.portfolio)
    unit = held.size * valuation.leg_values[held.leg]
    value = unit * held.rate * (held.role != Role.PREMIUM)

    def par(role: Role, wanted: Mask | bool = True) -> Floats:
        own, rates = held.role == role, np.full(count, np.nan)
        if own.any() and np.any(wanted):
            annuity = np.bincount(held.trade, unit * own, count)
            np.divide(-np.bincount(held.trade, value * ~own, count), annuity, out=rates, where=(annuity != 0) & wanted)
        return rates

    return {
        "par_rate": 100 * par(Role.FIXED),
        "par_fx_rate": par(Role.FAR_PRICE),
        "par_spread": 1e4 * par(Role.SPREAD, one_of(valuation.portfolio.table["product"], "BASIS")),
    }


@cache
def _no_premiums() -> pd.DataFrame:
    return pd.DataFrame(columns=["id", "option", "strike", "notional", "alpha", "currency", "theoretical", "premium"])


def premium_table(valuation: Valuation) -> pd.DataFrame:
    """Clause 3.7: Vanilla.P = Vanilla.TP + α/N · (Strategy.P − Strategy.TP), in the premium's currency.

    `theoretical` and `premium` are unsigned and `alpha` is 1 for a leg that the strategy's buyer is long, so the
    strategy's premium is Σ alpha · premium.
    """
    portfolio, held, market = valuation.portfolio, valuation.portfolio.holdings, valuation.market
    trades = portfolio.table
    chosen = one_of(trades["product"], "STRADDLE", "RR", "BF") & is_filled(trades, "premium") & portfolio.live
    if not chosen.any():
        return _no_premiums().copy(deep=False)
    strike, sign = np.zeros((2, len(valuation.leg_values)))
    for block in valuation.blocks:
        if isinstance(block.style, Vanillas):
            strike[block.legs], sign[block.legs] = block.members @ block.strike, block.members @ block.sign
    rows = np.flatnonzero((held.role == Role.OPTION) & chosen[held.trade])
    rows = rows[np.lexsort((-sign[held.leg[rows]], held.trade[rows]))]
    trade, leg = held.trade[rows], held.leg[rows]
    currency = np.full(len(portfolio), "", dtype=object)
    for group in (group for group in portfolio.groups if chosen[group.trades].any()):
        currency[group.trades] = premium_currency(group, market.model)
    market.require(currencies=set(currency[trade]))

    alpha = np.sign(held.size[rows]) * np.where(one_of(trades["side"], "buy"), 1, -1)[trade]
    theoretical = (
        np.abs(held.size[rows])
        * valuation.leg_values[leg]
        / np.vectorize(market.fx.get, otypes=[float])(currency[trade])
    )
    gap = trades["premium"] - np.bincount(trade, alpha * theoretical, len(portfolio))
    return pd.DataFrame(
        {
            "id": trades["id"][trade],
            "option": np.where(sign[leg] > 0, "call", "put"),
            "strike": strike[leg],
            "notional": np.abs(held.size[rows]),
            "alpha": alpha.astype(int),
            "currency": currency[trade],
            "theoretical": theoretical,
            "premium": theoretical + alpha * gap[trade] / np.bincount(trade, minlength=len(portfolio))[trade],
        }
    )


def run_facts(snapshot: Snapshot, **more: str) -> dict[str, str]:
    """The `run` table of a job on one market."""
    return {"date": date_of(snapshot.today).isoformat(), "model": snapshot.model.name, **more, "kopeck": __version__}


def valuation_notes(valuation: Valuation, flags: dict[str, Mask], inputs: MarketInputs) -> list[Message]:
    """All that a user should know about how a portfolio was priced."""
    market, portfolio = valuation.market, valuation.portfolio
    notes = [*inputs.notes, *portfolio.notes, *valuation.notes, *flag_notes(valuation, flags)]
    notes += market_notes(market, required_curves(portfolio, market.model), valuation.currencies)
    return notes if len(portfolio) else [uncoded("warning", f"{portfolio.table.name} holds no trades"), *notes]


flags_of = valuation_flags  # noqa  # forwarded
