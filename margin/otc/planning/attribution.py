"""Each trade's share of its account's initial margin, and the margin that removing it would save. In roubles.

With its liquidity ratios held, margin scales with the size of the book. So by Euler's theorem each trade's deltas
times the margin's gradient add up to the margin exactly. A hedge has a negative share.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import DELTA_SHOCK, FxPositions
from margin.otc.accounts import Accounts
from margin.otc.currency_risk import FxRevaluation
from margin.otc.curve_risk import liquidity_ratio, model_root, scenario_terms
from margin.otc.positions import chunks, gross_delta
from marketdata.base.arrays import Floats, Ints
from marketdata.base.messages import Message, uncoded
from marketdata.base.parallel import parallel_map

MOST_REVALUATIONS = 2_000_000
"""Refining the worst FX shock revalues an account's options once for each of its trades; beyond this it is skipped."""
_TRADES_AT_A_TIME = 8192
_STEEPEST_OPTION = 3.0
"""No option gains or loses faster than this many forwards do. Without a smile it would be one."""
_CLOSED_OUT = 1e-12
"""A bucket's net delta below this part of a trade's own is rounding."""


class Attributed(NamedTuple):
    """One value a trade."""

    share: Floats
    saved: Floats


def attribution_table(accounts: Accounts) -> tuple[pd.DataFrame, list[Message]]:
    """Each trade's share of its account's margin, and what removing it would save."""
    refine, count = _revaluations(accounts) <= MOST_REVALUATIONS, len(accounts.positions.holder)
    curves, fx = _CurveAttribution(accounts), [_FxAttribution(accounts, each, refine) for each in accounts.exposure.fx]

    def attributed(trades: Ints) -> Floats:
        held = accounts.valuation.portfolio.weights[trades]
        return np.asarray(np.sum([curves.of(trades, held), *(each.of(trades, held) for each in fx)], axis=0))

    # Trades of one expiry share legs, whose deltas then stay in the processor's cache.
    order = np.argsort(accounts.valuation.portfolio.expiry << 32 | accounts.positions.bucket)
    share, saved = np.zeros((2, count))
    parts = [order[part] for part in chunks(count, _TRADES_AT_A_TIME)]
    for trades, outcome in zip(parts, parallel_map(attributed, parts, "Attributing margin", count), strict=True):
        share[trades], saved[trades] = outcome
    book = accounts.valuation.portfolio.table
    labels = {name: book[name].categories.array.take(book[name].codes) for name in ("account", "product")}
    figures = {"npv_rub": accounts.valuation.npv_rub, "margin_share": share, "margin_saved": saved}
    coarse = uncoded("note", "with so many options, margin_saved takes the worst FX shock on the grid alone")
    return pd.DataFrame({"id": book["id"], **labels, **figures}), [] if refine else [coarse]


def _revaluations(accounts: Accounts) -> int:
    positions = accounts.positions
    trades, legs = np.bincount(positions.holder, minlength=len(accounts.names)), positions.legs
    options = (accounts.risk.fx_positions(legs, each).held for each in accounts.risk.currencies)
    return sum(int(np.diff(held.indptr) @ trades) for held in options)


class _CurveAttribution:
    """Interest rate and volatility risk.

    A trade has a dozen deltas among the book's hundreds, so the work is done on those alone. Each is a *cell*: a
    trade and a column, where the columns are the book's factors by key tenors.
    """

    def __init__(self, accounts: Accounts) -> None:
        self.accounts, self.model, book = accounts, accounts.margin.model, accounts.exposure
        self.count, self.width = len(book.factors), len(book.factors) * KEY_TENOR_COUNT
        first = np.array([book.factors.index(f) if f in book.factors else 0 for f in accounts.risk.all_factors])
        columns, wide = (
            (KEY_TENOR_COUNT * first[:, None] + np.arange(KEY_TENOR_COUNT)).ravel(),
            accounts.risk.leg_deltas,
        )
        self.leg_deltas = sparse.csr_array(
            (wide.data, columns.astype(np.int32)[wide.indices], wide.indptr), shape=(wide.shape[0], self.width)
        )
        unit_deltas = np.eye(self.width).reshape(self.width, self.count, KEY_TENOR_COUNT)
        self.to_terms = scenario_terms(unit_deltas, self.model).reshape(self.width, self.model.limits.size)
        self.gradient, self.sizes = _gradient(accounts).ravel(), gross_delta(book.deltas)
        self.gross_weight = accounts.margin.curves.model_error_binds * self.model.error_model
        self.whole = self._margin(accounts.margin.curves.terms, self.sizes, book.gross)

    def of(self, trades: Ints, held: sparse.csr_array) -> Attributed:
        """`trades` of one bucket must stand together; `held` is their rows of the portfolio's weights."""
        book, holder, cells = self.accounts.exposure, self.accounts.positions.holder[trades], held @ self.leg_deltas
        trade, own = np.repeat(np.arange(len(trades)), np.diff(cells.indptr)), cells.data
        in_book = (holder * self.width)[trade] + cells.indices
        whole, netted = book.deltas.take(in_book), self._netted(trades, trade, cells)
        trade_and_factor = trade * self.count + cells.indices // KEY_TENOR_COUNT

        def by_factor(values: Floats) -> Floats:
            sums = np.bincount(trade_and_factor, values, len(trades) * self.count).astype(float, copy=False)
            return sums.reshape(len(trades), self.count)

        side = np.sign(netted) * (np.abs(netted) > _CLOSED_OUT * np.abs(own))
        share = np.bincount(trade, own * self.gradient[in_book], len(trades)).astype(float)
        share += np.einsum("hf,hf->h", by_factor(own * side), self.gross_weight[holder])
        terms = self.accounts.margin.curves.terms[holder]
        without = self._margin(
            terms=terms - (cells @ self.to_terms).reshape(terms.shape),
            sizes=self.sizes[holder] + by_factor(np.abs(whole - own) - np.abs(whole)),
            gross=book.gross[holder] + by_factor(np.abs(netted - own) - np.abs(netted)),
        )
        return Attributed(share, self.whole[holder] - without)

    def _netted(self, trades: Ints, trade: Ints, cells: sparse.csr_array) -> Floats:
        """Beside each cell, its bucket's net delta. Only the first and the last bucket can have trades elsewhere."""
        positions = self.accounts.positions
        buckets = positions.bucket[trades]
        row = np.cumsum(np.diff(buckets, prepend=buckets[0]) != 0)
        place = (row * self.width)[trade] + cells.indices
        netted = np.bincount(place, cells.data, (row[-1] + 1) * self.width).astype(float, copy=False)
        first, last = (positions.bucket_legs[buckets[[0, -1]]] @ self.leg_deltas).toarray()
        netted[: self.width], netted[len(netted) - self.width :] = first, last
        return np.asarray(netted[place])

    def _margin(self, terms: Floats, sizes: Floats, gross: Floats) -> Floats:
        """`curve_risk` without its parts: each factor's share or the higher of its floors, and liquidity on top."""
        model, squares = self.model, terms**2
        by_factor = np.einsum("hfc->hf", squares)
        root = np.sqrt(by_factor @ model.same_root)
        root[root == 0] = 1
        liquidity = np.einsum("hfc,hfc->hf", liquidity_ratio(terms, model.limits, model.horizons[:, None]), squares)
        floor = np.maximum(model.error_stb * sizes, model.error_model * gross)
        return np.asarray(np.einsum("hf->h", np.maximum(by_factor / root, floor) + liquidity / root))


def _gradient(accounts: Accounts) -> Floats:
    """Accounts by factors by key tenors: the slope of all curve margin but the model-error floor.

    That margin is Σ a·T²/R over the terms T, plus the floors that bind; a = 1 + l, less 1 where a floor replaces it.
    """
    model, risk = accounts.margin.model, accounts.margin.curves
    weight = 1 + risk.ratios - (risk.stb_binds | risk.model_error_binds)[:, :, None]
    root = model_root(risk.terms, model)[:, :, None]
    weighted = ((weight * risk.terms**2).sum(axis=2) @ model.same_root)[:, :, None]
    by_term = risk.terms * (2 * weight / root - weighted / root**3)
    through_terms = np.einsum("fg,hft->hgt", model.netting, np.einsum("hfc,fct->hft", by_term, model.scenarios))
    return np.asarray(
        through_terms + (risk.stb_binds * model.error_stb)[:, :, None] * np.sign(accounts.exposure.deltas)
    )


class _FxAttribution:
    """One currency's risk.

    Most accounts lose most at an end of the range of shocks, and lose far less anywhere else. A trade too small to
    turn that slope leaves the worst shock where it is, so it is revalued there alone and not over the whole grid.
    """

    def __init__(self, accounts: Accounts, currency: str, refine: bool) -> None:
        self.accounts, self.currency, self.refine = accounts, currency, refine
        self.book, self.parameters = accounts.exposure.fx[currency], accounts.parameters.fx[currency]
        margin, at = accounts.margin, accounts.margin.currencies.index(currency)
        self.shock, self.weight = margin.fx_shock[:, at], (1 + margin.fx_ratio[:, at]) * (margin.fx_loss[:, at] > 0)
        self.loss = margin.fx_loss[:, at] if refine else self.book.worst(refine=False)[0]
        self.whole = self._margin(self.loss, self.book.bumped)
        distance = np.abs(self.book.shocks - self.shock[:, None])
        rise = np.divide(
            self.book.profile + self.loss[:, None], distance, out=np.full(distance.shape, np.inf), where=distance > 0
        )
        self.slope = np.where(np.isin(self.shock, self.book.shocks[[0, -1]]), rise.min(axis=1), 0)
        """The least that each account's result rises by, for each unit of shock away from its worst."""

    def of(self, trades: Ints, held: sparse.csr_array) -> Attributed:
        """`held` is the trades' rows of the portfolio's weights."""
        own, (share, saved) = self.accounts.risk.fx_positions(held, self.currency), np.zeros((2, len(trades)))
        if self.accounts.parameters.fx_risk == "net_of_vm":
            own = replace(own, linear=own.linear - self.accounts.positions.paid_in(self.currency, trades))
        rows = np.flatnonzero((own.linear != 0) | (np.diff(own.held.indptr) > 0))
        own, holder, each = own.take(rows), self.accounts.positions.holder[trades[rows]], np.arange(len(rows))
        at_worst, bumped = own.change(each, self.shock[holder]), own.change(each, np.full(len(rows), DELTA_SHOCK))
        loss = self.loss[holder] + at_worst
        if len(large := np.flatnonzero(_steepest(own) >= self.slope[holder])):
            removed = FxRevaluation.of(own.take(large), self.parameters.rate)
            loss[large] = self.book[holder[large]].plus(removed, -1).worst(self.refine)[0]
        share[rows] = -self.weight[holder] * at_worst
        saved[rows] = self.whole[holder] - self._margin(loss, self.book.bumped[holder] - bumped)
        return Attributed(share, saved)

    def _margin(self, loss: Floats, bumped: Floats) -> Floats:
        delta = bumped / (self.accounts.market.fx[self.currency] * DELTA_SHOCK)
        return loss * (1 + liquidity_ratio(delta, self.parameters.liquidity, self.parameters.horizon))


def _steepest(positions: FxPositions) -> Floats:
    """The most that each holder's value can change by, for each unit of shock."""
    if positions.options is None:
        return np.abs(positions.linear)
    forwards = abs(positions.held) @ positions.options.discounted_forward
    return np.asarray(np.abs(positions.linear) + _STEEPEST_OPTION * forwards)
