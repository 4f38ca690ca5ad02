"""The tables of `kopeck risk`: deltas to key tenors, to market quotes or to meetings, and FX deltas."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from curves.calibration.build import underlying_curves
from curves.data.quotes import Quote
from curves.data.snapshot import coming_meetings
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket, FrozenMap
from curves.model.model import RUB
from curves.scenarios.bumps import calibration_quotes, quote_slopes
from curves.scenarios.key_rate_path import last_meeting_notes, meeting_bumps
from curves.term_structures.curve import KEY_TENORS
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation, required_curves, style_factors, summation_matrix
from instruments.pricing.prices import run_facts, valuation_flags, valuation_notes
from instruments.pricing.sensitivities import DELTA_SHOCK, Sensitivities
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError
from marketdata.base.messages import problem, suggest
from marketdata.base.notes import Findings
from marketdata.base.progress import track
from marketdata.kinds import RATE_VOLATILITIES, SMILE_QUOTES

DeltasBy = Literal["tenor", "quote", "meeting"]
_ROUNDING_NOISE = 1e-6
"""In roubles. A trade's delta that is smaller than this is left out."""


def risk_findings(portfolio: Portfolio, inputs: MarketInputs, by: DeltasBy, per_trade: bool = False) -> Findings:
    """The tables `deltas` and `fx_deltas`, and `trade_deltas` if it is asked for.

    A trade at par is struck first, and keeps that rate under the bumps.
    """
    if by not in get_args(DeltasBy):
        fix = suggest(str(by), get_args(DeltasBy))
        raise InputError(problem("bad-choice", "{arg.by} cannot be {value!r}; {fix}", value=by, fix=fix))
    valuation = value_at_par(portfolio, inputs.build(required_curves(portfolio, inputs.snapshot.model)))
    account, risk = portfolio.table["account"], Sensitivities(valuation)
    names, weights = account.categories, valuation.portfolio.weights
    held = summation_matrix(account.codes, len(names)) @ weights
    notes = valuation_notes(valuation, valuation_flags(valuation), inputs)
    if by == "tenor":
        bumps = pd.MultiIndex.from_product([risk.all_factors, KEY_TENORS], names=["curve", "tenor"]).to_frame(False)
        leg_deltas, deltas = risk.leg_deltas, delta_table(names, risk.factors, risk.deltas(held, risk.factors))
    else:
        bumps, gains = _quote_bumps(valuation) if by == "quote" else _meeting_bumps(valuation)
        # A large book has room for the gains of all its legs only where the trades' own deltas are wanted.
        columns = [sparse.csc_array((each if per_trade else held @ each)[:, None]) for each in gains]
        leg_deltas = sparse.hstack([sparse.csc_array((held.shape[per_trade], 0)), *columns], format="csr")
        by_account = (held @ leg_deltas if per_trade else leg_deltas).toarray()
        deltas = pd.DataFrame({"account": names}).merge(bumps, how="cross")
        deltas.insert(len(deltas.columns) - ("strike" in deltas), "delta", by_account.ravel())
    if by == "meeting":
        notes += last_meeting_notes(coming_meetings(inputs.snapshot, RUB), inputs.snapshot)
    by_trade = {"trade_deltas": _trade_delta_table(portfolio, bumps, weights @ leg_deltas)} if per_trade else {}
    bumped = {each: risk.fx_positions(held, each).profile(np.array([DELTA_SHOCK]))[:, 0] for each in risk.currencies}
    return Findings(
        tables={"deltas": deltas, "fx_deltas": fx_delta_table(names, bumped, valuation.market), **by_trade},
        notes=notes,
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


def _trade_delta_table(portfolio: Portfolio, bumps: pd.DataFrame, deltas: sparse.csr_array) -> pd.DataFrame:
    """A row for each cell of a matrix of trades by `bumps` that is not zero."""
    cells = deltas.sorted_indices().tocoo()
    kept = np.abs(cells.data) >= _ROUNDING_NOISE
    trades = portfolio.trades[["id", "account"]].astype("str").take(cells.row[kept]).reset_index(drop=True)
    table = pd.concat([trades, bumps.take(cells.col[kept]).reset_index(drop=True)], axis=1)
    first = ["id", "account", "curve", "tenor", "delta"]
    return table.assign(delta=cells.data[kept])[[*first, *table.columns.drop(first[:-1])]]


def _meeting_bumps(valuation: Valuation) -> tuple[pd.DataFrame, Iterable[Floats]]:
    """The intervals between meetings, and for each one the legs' gains in roubles when its forwards rise by 1 bp."""
    markets = meeting_bumps(valuation.market)
    gains = (Valuation(valuation.portfolio, each).leg_values - valuation.leg_values for each in markets.values())
    return pd.DataFrame({"curve": RUB, "tenor": list(markets)}), track(gains, "Bumping meetings", len(markets))


def _quote_bumps(valuation: Valuation) -> tuple[pd.DataFrame, Iterable[Floats]]:
    """The quotes, and for each one the legs' gains in roubles per `bump`, with the curves calibrated again."""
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
    rows = [(quote.curve, quote.instrument, quote.tenor, quote.value, quote.bump, quote.strike) for quote in ordered]
    labels = pd.DataFrame(rows, columns=["curve", "instrument", "tenor", "quote", "bump", "strike"])
    return labels.astype({"strike": float}), track(slopes, "Bumping quotes", len(ordered))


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
