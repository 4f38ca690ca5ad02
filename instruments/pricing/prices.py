"""A valuation as tables and notes: each trade's NPV, par rate and flags, and the split of a strategy's premium."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from curves.analysis.notes import market_notes
from curves.data.snapshot import Snapshot
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.term_structures.caplets import certain_until
from curves.term_structures.curve import GRACE_DAYS
from instruments.base.cells import is_filled
from instruments.base.legs import Conversions, Coupons, Role, Vanillas, is_upfront
from instruments.pricing.accruals import Accrual
from instruments.pricing.blocks import Block
from instruments.pricing.listed_flows import listed_flow_warnings
from instruments.pricing.pricer import Valuation, capped_index, fixing_span, required_curves
from instruments.products import has_trait, products_in
from instruments.trades.checks import count_trades
from instruments.trades.lifecycle import shares_after
from marketdata.base.arrays import Floats, Ints, Mask, mask_at
from marketdata.base.days import date_of
from marketdata.base.messages import Message, format_list, note, warning
from marketdata.base.version import __version__
from marketdata.tables.columns import one_of

_PAR_UNITS = {"par_rate": 100.0, "par_fx_rate": 1.0, "par_spread": 1e4}
_PUBLIC_CURVE, _PUBLIC_QUOTES_DAYS = "RUONIA", 750
"""ROISfix quotes this curve up to two years, which with the spot lag and holidays is at most so many days."""
_FLAG_MESSAGES = {
    "extrapolated": warning(
        "extrapolated",
        "{count} with flows beyond a curve's last pillar, where the forward rate or the smile is flat "
        "(extrapolated): {trades}",
    ).as_standing(),
    "floored": warning(
        "price-floored",
        "{count} with a Vanna-Volga price below intrinsic value, which is raised to it (floored): {trades}",
    ),
    "matured": note("matured", "{count} with no flow left and no value (matured): {trades}"),
    "exercised": note(
        "exercised",
        "{count} with an option that was exercised, and is a forward at its strike until it is delivered "
        "(exercised): {trades}",
    ),
    "lapsed": note("lapsed", "{count} with an option that has lapsed and has no value (lapsed): {trades}"),
    "ended": note("ended", "{count} terminated, or transferred out of its account (ended): {trades}"),
}
"""The message of each flag that a trade can have. `flag_notes` fills in the fields."""


def valuation_flags(valuation: Valuation) -> dict[str, Mask]:
    """For each flag, such as `extrapolated` or `matured`, a mask of the trades that have it."""
    portfolio, held = valuation.portfolio, valuation.portfolio.holdings
    legs: dict[str, Mask] = {}
    for block, accrual in valuation:
        for name, periods in _flagged_periods(valuation, block, accrual):
            if periods.any():
                legs.setdefault(name, np.zeros(portfolio.leg_count, dtype=bool))[block.legs] = block.members @ periods
    flags = {name: np.zeros(len(portfolio), dtype=bool) for name in _FLAG_MESSAGES}
    flags |= {name: mask_at(held.trade[where[held.leg]], len(portfolio)) for name, where in legs.items()}
    if (shares := shares_after(portfolio.table, valuation.market.today)) is not None:
        flags["ended"] = shares == 0
    # One side of a strategy lapses whenever the other is exercised.
    return flags | {"lapsed": flags["lapsed"] & ~flags["exercised"], "matured": ~portfolio.live & ~flags["ended"]}


def _flagged_periods(valuation: Valuation, block: Block, accrual: Accrual) -> Iterator[tuple[str, Mask]]:
    market, style = valuation.market, block.style
    yield (
        "extrapolated",
        np.logical_or.reduce([dates > last + GRACE_DAYS for dates, last in _curve_dates(market, block)]),
    )
    if isinstance(style, Vanillas):
        expiries = valuation.expiries(block, style)
        yield "floored", expiries.options.floored()
        yield "exercised", accrual.known != 0
        yield "lapsed", expiries.lapsed


def _curve_dates(market: CalibratedMarket, block: Block) -> Iterator[tuple[Ints, int]]:
    """For each curve or volatility of a block, the dates at which it is read, and its last pillar."""
    style = block.style
    yield block.pay, market.curve(style.discount).last_pillar
    if isinstance(style, Coupons) and style.rate_index:
        yield block.end, market.curve(str(market.model.indices[style.rate_index].curve)).last_pillar
        if (volatility := market.normal_volatilities.get(capped_index(style))) is not None:
            yield fixing_span(block, style, market.snapshot)[1], volatility.pillars[-1]
    elif isinstance(style, Conversions):
        yield block.end, market.curve(style.source_discount).last_pillar
    elif isinstance(style, Vanillas):
        yield block.pay, market.curve(style.foreign_discount).last_pillar
        if style.pair in market.smiles:
            yield block.end, market.smiles[style.pair].pillars[0][-1]


def flag_notes(valuation: Valuation, flags: dict[str, Mask]) -> list[Message]:
    """One message for each flag that some trades have, which names the first of them."""
    ids = valuation.portfolio.table["id"]
    return [
        replace(_FLAG_MESSAGES[name], fields={"count": count_trades(where), "trades": format_list(ids[where])})
        for name, where in flags.items()
        if where.any()
    ]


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
    """The rate that makes each trade worth nothing, leaving out its premium. It is NaN if the product has no such rate.

    `par_rate` is in percent, `par_fx_rate` is in units of the pair's second currency, and `par_spread` is in basis
    points. A product's `par_outputs` say which of them it has.
    """
    table, held, count = valuation.portfolio.table, valuation.portfolio.holdings, len(valuation.portfolio)
    unit = held.size * valuation.leg_values[held.leg]
    value = unit * held.rate * ~is_upfront(held.role)
    rates = {name: np.full(count, np.nan) for name in _PAR_UNITS}
    products: dict[tuple[str, Role], list[str]] = {}
    for product in products_in(table):
        for output in product.par_outputs.items():
            products.setdefault(output, []).append(product.name)
    for (name, role), names in products.items():
        own = held.role == role
        annuity, rest = np.bincount(held.trade, unit * own, count), np.bincount(held.trade, value * ~own, count)
        np.divide(-rest, annuity, out=rates[name], where=(annuity != 0) & one_of(table["product"], *names))
    return {name: scale * rates[name] for name, scale in _PAR_UNITS.items()}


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
    chosen = has_trait(trades, lambda product: product.is_strategy) & is_filled(trades, "premium") & portfolio.live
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
        currency[group.trades] = group.premium_currency(market.model)
    market.require(currencies=set(currency[trade]))

    alpha = np.sign(held.size[rows]) * np.where(one_of(trades["side"], "buy"), 1, -1)[trade]
    theoretical = (
        np.abs(held.size[rows])
        * valuation.leg_values[leg]
        / np.vectorize(market.fx.get, otypes=[float])(currency[trade])
    )
    shares = shares_after(trades, market.today)
    gap = trades["premium"] * (1 if shares is None else shares) - np.bincount(
        trade, alpha * theoretical, len(portfolio)
    )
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
    """The facts of a run on one market, for its `run` table: the date, the model and the version."""
    return {"date": date_of(snapshot.today).isoformat(), "model": snapshot.model.name, **more, "kopeck": __version__}


def _certain_caplet_notes(valuation: Valuation) -> list[Message]:
    """Say so if some open caplets have no volatility, because no scheduled meeting can change their rate."""
    snapshot, found = valuation.market.snapshot, {}
    for block, accrual in valuation:
        if isinstance(block.style, Coupons) and (index := capped_index(block.style)):
            expiry, until = fixing_span(block, block.style, snapshot)[1], certain_until(snapshot, index)
            if ((accrual.slope != 0) & (expiry > snapshot.today) & (expiry <= until)).any():
                found[index] = note(
                    "caplets-without-meeting",
                    "caplets and floorlets on {index} that end by {date} are at intrinsic value, since no undecided "
                    "meeting takes effect before then; unscheduled meetings are left out",
                    index=index,
                    date=date_of(until),
                )
    return list(found.values())


def _short_curve_notes(valuation: Valuation, extrapolated: Mask) -> list[Message]:
    """Say where longer quotes come from, if trades run past a RUONIA curve that ends where the public quotes do."""
    last = int(valuation.market.curve(_PUBLIC_CURVE).last_pillar)
    if (
        last > valuation.market.today + _PUBLIC_QUOTES_DAYS
        or not (valuation.portfolio.expiry[extrapolated] > last).any()
    ):
        return []
    return [
        note(
            "longer-quotes-needed",
            "the quotes of {curve} end on {date}, and the public ROISfix has none beyond two years; for longer trades "
            "put the exchange's workbook of OTC swap quotes, which needs a subscription, or a table of your own quotes "
            "in {arg.market}",
            curve=_PUBLIC_CURVE,
            date=date_of(last),
        )
    ]


def valuation_notes(valuation: Valuation, flags: dict[str, Mask], inputs: MarketInputs) -> list[Message]:
    """All the warnings and notes about the inputs, the trades and the market of a valuation."""
    market, portfolio = valuation.market, valuation.portfolio
    notes = [*inputs.notes, *portfolio.notes, *valuation.notes, *flag_notes(valuation, flags)]
    notes += listed_flow_warnings(portfolio.table, market.snapshot)
    curves = required_curves(portfolio, market.model)
    notes += market_notes(market, curves, valuation.currencies)
    if _PUBLIC_CURVE in curves:
        notes += _short_curve_notes(valuation, flags["extrapolated"])
    notes += _certain_caplet_notes(valuation)
    if not len(portfolio):
        notes.insert(0, warning("no-trades", "{file} holds no trades", file=portfolio.table.name))
    return notes
