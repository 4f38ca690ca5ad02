"""A user's trades bumped on a job's market: the tables and notes of `kopeck risk`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from curves.bumps import bumped_markets, quotes_behind
from curves.calibration.build import foundations
from curves.curve import KEY_TENORS
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket, Frozen
from curves.model.model import RUB
from curves.normal_volatility import normal_volatility_factor
from curves.quotes import Quote
from curves.smile import smile_factors
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation, required_curves, style_factors, summation_matrix
from instruments.pricing.prices import run_facts, valuation_flags, valuation_notes
from instruments.pricing.sensitivities import DELTA_SHOCK, Sensitivities
from instruments.trades.reading import TradeSource
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError
from marketdata.base.findings import Findings
from marketdata.base.progress import track
from marketdata.base.reading import Reading
from marketdata.kinds import NORMAL_VOLATILITY, SMILE_QUOTES

DeltasBy = Literal["tenor", "quote"]


def risk_findings(trades: TradeSource, inputs: MarketInputs, reading: Reading, by: DeltasBy) -> Findings:
    """`deltas` and `fx_deltas` by account. A trade at par is struck first, and keeps its rate under the bumps."""
    if by not in ("tenor", "quote"):
        raise InputError(f"deltas are by tenor or by quote, not by {by!r}")
    portfolio = read_portfolio(trades, inputs.snapshot, reading, par="any")
    valuation = value_at_par(portfolio, inputs.build(required_curves(portfolio, inputs.snapshot.model)))
    account, risk = portfolio.table["account"], Sensitivities(valuation)
    names = account.categories
    held = summation_matrix(account.codes, len(names)) @ valuation.portfolio.weights
    if by == "tenor":
        deltas = delta_table(names, risk.factors, risk.deltas(held, risk.factors))
    else:
        deltas = quote_delta_table(valuation, names, held)
    bumped = {each: risk.fx_positions(held, each).profile(np.array([DELTA_SHOCK]))[:, 0] for each in risk.currencies}
    return Findings(
        tables={"deltas": deltas, "fx_deltas": fx_delta_table(names, bumped, valuation.market)},
        notes=valuation_notes(valuation, valuation_flags(valuation), inputs),
        facts=run_facts(inputs.snapshot, by=by),
    )


def delta_table(accounts: pd.Index, factors: Sequence[str], deltas: Floats) -> pd.DataFrame:
    """Accounts by factors by key tenors as rows: all tenors of each curve that an account depends on."""
    account, factor = np.nonzero(deltas.any(axis=2))
    return pd.DataFrame(
        {
            "account": accounts.array[account.repeat(len(KEY_TENORS))],
            "curve": pd.array(list(factors), dtype="str")[factor.repeat(len(KEY_TENORS))],
            "tenor": pd.array(KEY_TENORS, dtype="str")[np.tile(np.arange(len(KEY_TENORS)), len(account))],
            "delta": deltas[account, factor].ravel(),
        }
    )


def fx_delta_table(accounts: pd.Index, bumped: dict[str, Floats], market: CalibratedMarket) -> pd.DataFrame:
    """From each account's gain on a 0.01% rise: `delta` in units of the currency, and `delta_rub` its rouble value."""
    value = np.reshape(list(bumped.values()), (len(bumped), len(accounts))).T / DELTA_SHOCK
    account, currency = np.nonzero(value)
    rates = np.array([market.fx[each] for each in bumped])
    labels = {"account": accounts.array[account], "currency": pd.array(list(bumped), dtype="str")[currency]}
    return pd.DataFrame(
        labels | {"delta": value[account, currency] / rates[currency], "delta_rub": value[account, currency]}
    )


def quote_delta_table(valuation: Valuation, accounts: pd.Index, held: sparse.csr_array) -> pd.DataFrame:
    """Each account's gain in roubles per `bump` of each quote in use. `held` is accounts by distinct legs."""
    market, curves = valuation.market, _curves_that_matter(valuation)
    quotes = {quote for name in curves for quote in quotes_behind(market, name)} | _volatility_quotes(valuation)
    ordered = sorted(quotes, key=lambda quote: (quote.curve, quote.years, quote.instrument, quote.tenor))
    needed = replace(market, calibrations=Frozen({name: market.calibrations[name] for name in curves}))
    gains = [
        held @ (Valuation(valuation.portfolio, moved).leg_values - valuation.leg_values)
        for moved in track(bumped_markets(needed, ordered), "Bumping quotes", len(ordered))
    ]
    rows = [(quote.curve, quote.instrument, quote.tenor, quote.value, quote.bump) for quote in ordered]
    labels = pd.DataFrame(rows, columns=["curve", "instrument", "tenor", "quote", "bump"])
    deltas = np.reshape(gains, (len(ordered), len(accounts))).T
    return pd.DataFrame({"account": accounts}).merge(labels, how="cross").assign(delta=deltas.ravel())


def _curves_that_matter(valuation: Valuation) -> list[str]:
    """Those that the portfolio uses and those beneath them; and any that may roll an FX rate back from spot."""
    market = valuation.market
    if market.model.fx_rate == "spot" and valuation.currencies != {RUB}:
        return list(market.calibrations)
    below = {each for name in required_curves(valuation.portfolio, market.model) for each in foundations(market, name)}
    return [name for name in market.calibrations if name in below]


def _volatility_quotes(valuation: Valuation) -> set[Quote]:
    model = valuation.market.model
    factors = {factor for block in valuation.blocks for factor in style_factors(block.style, model)}
    capped = [name for name in model.indices if normal_volatility_factor(name) in factors]
    names = {*capped, *(model.indices[name].curve for name in capped)}
    return {
        quote
        for quote in valuation.market.snapshot.quotes
        if (quote.instrument in SMILE_QUOTES and smile_factors(quote.curve)[0] in factors)
        or (quote.instrument == NORMAL_VOLATILITY and quote.curve in names)
    }
