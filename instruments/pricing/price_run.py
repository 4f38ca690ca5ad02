"""A user's trades priced on a job's market: the tables and notes of `kopeck price`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from curves.inputs import MarketInputs
from curves.market import CalibratedMarket, Frozen
from instruments.base.legs import premium_currency
from instruments.pricing.cashflows import cashflow_table
from instruments.pricing.greeks import carry, currencies_of, fx_greeks, rate_greeks, vega
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import Portfolio, read_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.pricing.prices import premium_table, price_table, run_facts, valuation_flags, valuation_notes
from instruments.trades.at_par import par_cells
from instruments.trades.by_hand import TYPED_FORMS
from instruments.trades.reading import TradeSource
from instruments.trades.table import order_rows
from instruments.trades.terminal import TERMINAL_VALUE
from marketdata.base.errors import InputError, plural, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import stage
from marketdata.base.reading import Reading

_IN_ROUBLES = ["npv_rub", "dv01", "rate_gamma", "vega", "carry"]


def price_findings(
    trades: TradeSource, inputs: MarketInputs, reading: Reading, *, cashflows: bool = False, greeks: bool = False
) -> Findings:
    """`trades` and `premiums`; `cashflows` if asked for; and `orders` where trades were typed by hand or are at par."""
    portfolio = read_portfolio(trades, inputs.snapshot, reading, par="any")
    market = inputs.build(required_curves(portfolio, inputs.snapshot.model))
    stand_ins = _stand_in_rates(portfolio, market)
    valuation = value_at_par(portfolio, replace(market, fx=Frozen(stand_ins | dict(market.fx))))
    flags = valuation_flags(valuation)
    prices, notes = price_table(valuation, flags), valuation_notes(valuation, flags, inputs)
    if TERMINAL_VALUE in portfolio.trades:
        prices[TERMINAL_VALUE] = portfolio.trades[TERMINAL_VALUE]
        notes += _opposite_signs(prices)
    if greeks:
        notes += _add_greeks(prices, valuation)
    tables = {"trades": prices, "premiums": premium_table(valuation)}
    if cashflows:
        tables["cashflows"] = cashflow_table(valuation)
    if portfolio.table.form in TYPED_FORMS or par_cells(portfolio.table):
        tables["orders"] = order_rows(valuation.portfolio.table)
    if stand_ins:
        notes.append(_blank_roubles(tables, sorted(stand_ins)))
    return Findings(tables, notes, run_facts(inputs.snapshot))


def _stand_in_rates(portfolio: Portfolio, market: CalibratedMarket) -> dict[str, float]:
    """For currencies without a rouble rate whose trades need none, a rate in one of themselves.

    Such a trade is wholly in its pool's currency, or in currencies that are quoted against each other.
    """
    enough, lacking = set[str](), set[str]()
    for group in portfolio.groups:
        involved = {group.kind.pool, premium_currency(group, market.model), *currencies_of(group, market.model)}
        (enough if len(involved) == 1 or involved <= set(market.crosses) else lacking).update(involved)
    return {currency: market.crosses.get(currency, 1.0) for currency in enough - lacking - set(market.fx)}


def _blank_roubles(tables: dict[str, pd.DataFrame], currencies: list[str]) -> Message:
    """Rouble figures that rest on a stand-in rate mean nothing."""
    prices = tables["trades"]
    prices.loc[prices["pool"].isin(currencies), prices.columns.intersection(_IN_ROUBLES)] = np.nan
    if "cashflows" in tables:
        tables["cashflows"].loc[tables["cashflows"]["currency"].isin(currencies), "pv_rub"] = np.nan
    return uncoded(
        "warning", f"no SPOT quote for {some(currencies)}: the NPV in roubles of that pool's trades is left blank"
    )


def _add_greeks(prices: pd.DataFrame, valuation: Valuation) -> list[Message]:
    stage("Working out Greeks")
    dv01, rate_gamma = rate_greeks(valuation)
    currency, fx_delta, gamma = fx_greeks(valuation)
    try:
        one_day, notes = carry(valuation), []
    except InputError as error:
        one_day = np.full(len(prices), np.nan)
        notes = [uncoded("warning", f"carry is left blank, as today's quotes do not serve the next day: {error}")]
    columns = {"dv01": dv01, "fx_delta": fx_delta, "gamma": gamma, "vega": vega(valuation), "carry": one_day}
    for name, values in (columns | {"rate_gamma": rate_gamma}).items():
        prices[name] = values
    prices["fx_currency"] = pd.array(currency, dtype="str")
    return notes


def _opposite_signs(prices: pd.DataFrame) -> list[Message]:
    """A value of the other sign is what a direction that was read the wrong way round looks like."""
    opposite = prices["npv"].round(2) * prices[TERMINAL_VALUE] < 0
    if not opposite.any():
        return []
    found = f"{plural(int(opposite.sum()), 'trade')} whose Стоимость has the opposite sign to our NPV"
    mend = "check that the export is of the valuation date, and then the directions"
    return [uncoded("warning", f"{found}: {some(prices['id'][opposite])}; {mend}")]
