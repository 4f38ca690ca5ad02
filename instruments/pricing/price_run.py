"""The tables and notes of `kopeck price`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from curves.inputs import MarketInputs
from curves.market import CalibratedMarket, FrozenMap
from curves.model.model import RUB
from instruments.pricing.cashflows import cashflow_table
from instruments.pricing.greeks import carry, fx_greeks, rate_greeks, vega
from instruments.pricing.implied_volatility import implied_volatilities
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.pricing.prices import premium_table, price_table, run_facts, valuation_flags, valuation_notes
from instruments.trades.checks import count_trades
from instruments.trades.table import market_strike_cells, order_rows, par_cells
from instruments.trades.terminal import TERMINAL_VALUE
from instruments.trades.typed import TYPED_FORMS
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import stage

_ROUBLE_GREEKS = ["dv01", "rate_gamma", "vega", "carry"]
_ROUBLE_COLUMNS = ["npv_rub", *_ROUBLE_GREEKS]


def price_findings(
    portfolio: Portfolio, inputs: MarketInputs, *, cashflows: bool = False, greeks: bool = False
) -> Findings:
    """The tables `trades` and `premiums`; `cashflows` if asked for; and `orders` for tickets, dicts and par trades."""
    market = inputs.build(required_curves(portfolio, inputs.snapshot.model))
    stand_ins = _stand_in_rates(portfolio, market)
    valuation = value_at_par(portfolio, replace(market, fx=FrozenMap(stand_ins | dict(market.fx))))
    flags = valuation_flags(valuation)
    prices, notes = price_table(valuation, flags), valuation_notes(valuation, flags, inputs)
    if TERMINAL_VALUE in portfolio.trades:
        prices[TERMINAL_VALUE] = portfolio.trades[TERMINAL_VALUE]
        notes += _opposite_sign_warnings(prices)
    if greeks:
        notes += _add_greeks(prices, valuation)
    tables = {"trades": prices, "premiums": premium_table(valuation)}
    if cashflows:
        tables["cashflows"] = cashflow_table(valuation)
    if portfolio.table.form in TYPED_FORMS or par_cells(portfolio.table) or market_strike_cells(portfolio.table):
        tables["orders"] = order_rows(valuation.portfolio.table)
    if stand_ins:
        notes.append(_blank_rouble_figures(tables, sorted(stand_ins)))
    return Findings(tables, notes, run_facts(inputs.snapshot))


def _stand_in_rates(portfolio: Portfolio, market: CalibratedMarket) -> dict[str, float]:
    """Placeholder rouble rates for the currencies that have none, if their trades can be priced without one.

    Such a trade is wholly in its pool's currency, or in currencies that are quoted against each other.
    """
    enough, lacking = set[str](), set[str]()
    for group in portfolio.groups:
        involved = {group.conventions.pool, group.premium_currency(market.model), *group.currencies(market.model)}
        (enough if len(involved) == 1 or involved <= set(market.crosses) else lacking).update(involved)
    return {currency: market.crosses.get(currency, 1.0) for currency in enough - lacking - set(market.fx)}


def _blank_rouble_figures(tables: dict[str, pd.DataFrame], currencies: list[str]) -> Message:
    """Blank the rouble figures that rest on a placeholder rate, and return the warning that says so."""
    prices = tables["trades"]
    prices.loc[prices["pool"].isin(currencies), prices.columns.intersection(_ROUBLE_COLUMNS)] = np.nan
    if "cashflows" in tables:
        tables["cashflows"].loc[tables["cashflows"]["currency"].isin(currencies), "pv_rub"] = np.nan
    return warning(
        "no-rouble-rate",
        "there is no SPOT quote for {currencies}, so the rouble NPV of trades in that pool is left blank",
        currencies=format_list(currencies),
    )


def _add_greeks(prices: pd.DataFrame, valuation: Valuation) -> list[Message]:
    stage("Working out Greeks")
    dv01, rate_gamma = rate_greeks(valuation)
    currency, fx_delta, gamma = fx_greeks(valuation)
    try:
        one_day, notes = carry(valuation), []
    except InputError as error:
        one_day = np.full(len(prices), np.nan)
        notes = [
            warning(
                "carry-not-computed",
                "carry is left blank, because today's quotes cannot be used on the next day: {reasons}",
                reasons=format_list(error.problems, separator="; "),
            )
        ]
    columns = {"dv01": dv01, "fx_delta": fx_delta, "gamma": gamma, "vega": vega(valuation), "carry": one_day}
    for name, values in (columns | {"rate_gamma": rate_gamma}).items():
        prices[name] = values
    prices["fx_currency"] = pd.array(currency, dtype="str")
    prices["implied_vol"] = implied_volatilities(valuation)
    own = np.where(currency == "", RUB, currency)
    prices["currency"] = pd.array(own, dtype="str")
    roubles = prices["currency"].map(dict(valuation.market.fx)).astype(float)
    for name in _ROUBLE_GREEKS:
        prices[f"{name}_ccy"] = prices[name] / roubles
    return notes


def _opposite_sign_warnings(prices: pd.DataFrame) -> list[Message]:
    """Warn where the terminal's value and ours differ in sign, as they do if a direction was read the wrong way."""
    opposite = prices["npv"].round(2) * prices[TERMINAL_VALUE] < 0
    if not opposite.any():
        return []
    message = warning(
        "terminal-value-opposite-sign",
        "{count} whose Стоимость has the opposite sign to our NPV: {trades}; check that the export is of the "
        "valuation date, and then check the directions",
        count=count_trades(opposite.to_numpy()),
        trades=format_list(prices["id"][opposite]),
    )
    return [message]
