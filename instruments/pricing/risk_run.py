"""The tables of `kopeck risk`: each account's deltas to key tenors or to market quotes, and its FX deltas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from curves.calibration.build import underlying_curves
from curves.data.quotes import Quote
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket, FrozenMap
from curves.model.model import RUB
from curves.scenarios.bumps import calibration_quotes, quote_slopes
from curves.term_structures.curve import KEY_TENORS
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation, required_curves, style_factors, summation_matrix
from instruments.pricing.prices import run_facts, valuation_flags, valuation_notes
from instruments.pricing.sensitivities import DELTA_SHOCK, Sensitivities
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.notes import Findings
from marketdata.base.progress import track
from marketdata.kinds import RATE_VOLATILITIES, SMILE_QUOTES

DeltasBy = Literal["tenor", "quote"]


def risk_findings(portfolio: Portfolio, inputs: MarketInputs, by: DeltasBy) -> Findings:
    """The tables `deltas` and `fx_deltas`. A trade at par is struck first, and keeps that rate under the bumps."""
    if by not in ("tenor", "quote"):
        raise InputError(problem("bad-choice", "give {arg.by:tenor} or {arg.by:quote}, not {value!r}", value=by))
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
    """Turn an array of accounts by factors by key tenors into rows. A factor without any delta is left out."""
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
    """The FX deltas, from each account's gain in roubles when a currency rises by 0.01%.

    `delta` is in units of the currency, positive when the account is long. `delta_rub` is its value in roubles.
    """
    value = np.reshape(list(bumped.values()), (len(bumped), len(accounts))).T / DELTA_SHOCK
    account, currency = np.nonzero(value)
    rates = np.array([market.fx[each] for each in bumped])
    labels = {"account": accounts.array[account], "currency": pd.array(list(bumped), dtype="str")[currency]}
    return pd.DataFrame(
        labels | {"delta": value[account, currency] / rates[currency], "delta_rub": value[account, currency]}
    )


def quote_delta_table(valuation: Valuation, accounts: pd.Index, held: sparse.csr_array) -> pd.DataFrame:
    """Each account's gain in roubles per `bump` of each quote, with the curves calibrated again.

    `held` is the matrix of accounts by distinct legs.
    """
    market, curves = valuation.market, _relevant_curves(valuation)
    quotes = {quote for name in curves for quote in calibration_quotes(market, name)} | _volatility_quotes(valuation)
    ordered = sorted(
        quotes,
        key=lambda quote: (
            quote.curve,
            quote.years,
            quote.instrument,
            quote.tenor,
            -np.inf if quote.strike is None else quote.strike,
        ),
    )
    needed = replace(market, calibrations=FrozenMap({name: market.calibrations[name] for name in curves}))
    slopes = quote_slopes(needed, ordered, lambda moved: Valuation(valuation.portfolio, moved).leg_values)
    gains = [held @ slope for slope in track(slopes, "Bumping quotes", len(ordered))]
    rows = [(quote.curve, quote.instrument, quote.tenor, quote.value, quote.bump) for quote in ordered]
    labels = pd.DataFrame(rows, columns=["curve", "instrument", "tenor", "quote", "bump"])
    strikes = np.tile(np.array([quote.strike for quote in ordered], dtype=float), len(accounts))
    deltas = np.reshape(gains, (len(ordered), len(accounts))).T
    return pd.DataFrame({"account": accounts}).merge(labels, how="cross").assign(delta=deltas.ravel(), strike=strikes)


def _relevant_curves(valuation: Valuation) -> list[str]:
    """The curves that the portfolio uses, and those that they are built on.

    If FX rates are quoted for the spot date, any curve may take part in rolling them back to today.
    """
    market = valuation.market
    if market.model.fx_rate == "spot" and valuation.currencies != {RUB}:
        return list(market.calibrations)
    below = {
        each for name in required_curves(valuation.portfolio, market.model) for each in underlying_curves(market, name)
    }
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
        or (quote.instrument in RATE_VOLATILITIES and quote.curve in names)
    }
