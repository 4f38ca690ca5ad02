"""Each trade's share of its account's initial margin, and the margin that removing it would save. In roubles.

With its liquidity ratios held, margin scales with the size of the book. So by Euler's theorem each trade's deltas
times the margin's gradient add up to the margin exactly. A hedge has a negative share.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import DELTA_SHOCK, FxPositions
from margin.otc.currency_risk import FxRevaluation
from margin.otc.curve_risk import CurveModel, CurveRisk, liquidity_ratio, model_root, scenario_terms
from margin.otc.initial_margin import InitialMargin
from margin.otc.margin_model import Attribution
from margin.otc.positions import Positions, chunks, gross_delta
from marketdata.base.arrays import Floats, Ints
from marketdata.base.messages import note
from marketdata.base.parallel import parallel_map

MOST_REVALUATIONS = 2_000_000
"""Refining the worst FX shock revalues an account's options once for each of its trades; beyond this it is skipped."""
UNREFINED = note(
    "unrefined-margin-saved",
    "the book has so many options that margin_saved looks for the worst FX shock only at the grid's points",
)
_TRADES_AT_A_TIME = 8192
_STEEPEST_OPTION = 3.0
"""No option gains or loses faster than this many forwards do. Without a smile it would be one."""
CLOSED_OUT = 1e-12
"""A bucket's net delta below this part of a trade's own is rounding."""


class _Figures(NamedTuple):
    """The share and the saving of each of some trades."""

    share: Floats
    saved: Floats


def attribute_margin(positions: Positions, margin: InitialMargin) -> Attribution:
    """Work out each trade's share of its row's margin by the methodology, and what removing it would save."""
    portfolio, refine = positions.valuation.portfolio, can_refine(positions)
    curves = _CurveAttribution(positions, margin)
    fx = [_FxAttribution(positions, margin, currency, refine) for currency in margin.currencies]

    def attribute(trades: Ints) -> Floats:
        held = portfolio.weights[trades]
        return np.asarray(np.sum([curves.of(trades, held), *(each.of(trades, held) for each in fx)], axis=0))

    # Trades of one expiry share legs, whose deltas then stay in the processor's cache.
    order, count = np.argsort(portfolio.expiry << 32 | positions.netting.buckets.of_trade), len(portfolio)
    share, saved = np.zeros((2, count))
    parts = [order[part] for part in chunks(count, _TRADES_AT_A_TIME)]
    for trades, outcome in zip(parts, parallel_map(attribute, parts, "Attributing margin", count), strict=True):
        share[trades], saved[trades] = outcome
    return Attribution(share, saved, [] if refine else [UNREFINED])


def can_refine(positions: Positions) -> bool:
    """Whether there are few enough options to refine the worst FX shock of each row without each of its trades."""
    trades = np.bincount(positions.netting.row, minlength=positions.netting.rows)
    options = (np.diff(positions.fx_positions(each).held.indptr) for each in positions.currencies)
    return sum(int(each @ trades) for each in options) <= MOST_REVALUATIONS


class _CurveAttribution:
    """The attribution of interest rate and volatility risk.

    A trade has a dozen deltas among the book's hundreds, so the work is done on those alone. Each is a *cell*: a
    trade and a column, where the columns are the book's factors by key tenors.
    """

    def __init__(self, positions: Positions, margin: InitialMargin) -> None:
        self.positions, self.curves, self.model = positions, margin.curves, margin.model
        book, risk = positions.exposure, positions.risk.curves
        self.count, self.width = len(book.factors), len(book.factors) * KEY_TENOR_COUNT
        first = np.array([book.factors.index(f) if f in book.factors else 0 for f in risk.all_factors])
        columns, wide = (
            (KEY_TENOR_COUNT * first[:, None] + np.arange(KEY_TENOR_COUNT)).ravel(),
            risk.leg_deltas,
        )
        self.leg_deltas = sparse.csr_array(
            (wide.data, columns.astype(np.int32)[wide.indices], wide.indptr), shape=(wide.shape[0], self.width)
        )
        unit_deltas = np.eye(self.width).reshape(self.width, self.count, KEY_TENOR_COUNT)
        self.to_terms = scenario_terms(unit_deltas, self.model).reshape(self.width, self.model.limits.size)
        self.gradient, self.sizes = _gradient(margin, book.deltas).ravel(), gross_delta(book.deltas)
        self.gross_weight = margin.curves.model_error_binds * self.model.error_model
        self.whole = self._margin(margin.curves.terms, self.sizes, book.gross)

    def of(self, trades: Ints, held: sparse.csr_array) -> _Figures:
        """Attribute some trades, sorted by bucket. `held` is their rows of the portfolio's weights."""
        book, holder, cells = self.positions.exposure, self.positions.netting.row[trades], held @ self.leg_deltas
        trade, own = np.repeat(np.arange(len(trades)), np.diff(cells.indptr)), cells.data
        in_book = (holder * self.width)[trade] + cells.indices
        whole, netted = book.deltas.take(in_book), self._netted(trades, trade, cells)
        trade_and_factor = trade * self.count + cells.indices // KEY_TENOR_COUNT

        def by_factor(values: Floats) -> Floats:
            sums = np.bincount(trade_and_factor, values, len(trades) * self.count).astype(float, copy=False)
            return sums.reshape(len(trades), self.count)

        side = np.sign(netted) * (np.abs(netted) > CLOSED_OUT * np.abs(own))
        share = np.bincount(trade, own * self.gradient[in_book], len(trades)).astype(float)
        share += np.einsum("hf,hf->h", by_factor(own * side), self.gross_weight[holder])
        terms = self.curves.terms[holder]
        without = self._margin(
            terms=terms - (cells @ self.to_terms).reshape(terms.shape),
            sizes=self.sizes[holder] + by_factor(np.abs(whole - own) - np.abs(whole)),
            gross=book.gross[holder] + by_factor(np.abs(netted - own) - np.abs(netted)),
        )
        return _Figures(share, self.whole[holder] - without)

    def _netted(self, trades: Ints, trade: Ints, cells: sparse.csr_array) -> Floats:
        """For each cell, its bucket's net delta. Only the first and the last bucket can have trades in other chunks."""
        every = self.positions.netting.buckets
        buckets = every.of_trade[trades]
        row = np.cumsum(np.diff(buckets, prepend=buckets[0]) != 0)
        place = (row * self.width)[trade] + cells.indices
        netted = np.bincount(place, cells.data, (row[-1] + 1) * self.width).astype(float, copy=False)
        first, last = (every.legs[buckets[[0, -1]]] @ self.leg_deltas).toarray()
        netted[: self.width], netted[len(netted) - self.width :] = first, last
        return np.asarray(netted[place])

    def _margin(self, terms: Floats, sizes: Floats, gross: Floats) -> Floats:
        """The total of `curve_risk`, without its parts: each factor's share or its higher floor, plus liquidity."""
        model, squares = self.model, terms**2
        by_factor = np.einsum("hfc->hf", squares)
        root = np.sqrt(by_factor @ model.same_root)
        root[root == 0] = 1
        liquidity = np.einsum("hfc,hfc->hf", liquidity_ratio(terms, model.limits, model.horizons[:, None]), squares)
        floor = np.maximum(model.error_stb * sizes, model.error_model * gross)
        return np.asarray(np.einsum("hf->h", np.maximum(by_factor / root, floor) + liquidity / root))


def _gradient(margin: InitialMargin, deltas: Floats) -> Floats:
    """Rows by factors by key tenors: the gradient of the margin for curves, apart from the model-error floor."""
    model, risk = margin.model, margin.curves
    by_factor = shares_gradient(risk.terms, unfloored(risk) + risk.ratios, model)
    through_terms = np.einsum("fg,hft->hgt", model.netting, by_factor)
    return np.asarray(through_terms + (risk.stb_binds * model.error_stb)[:, :, None] * np.sign(deltas))


def unfloored(risk: CurveRisk) -> Floats:
    """The weight of each term's share in market risk: 0 where a floor takes its place, and otherwise 1."""
    return np.asarray(1.0 - (risk.stb_binds | risk.model_error_binds)[:, :, None])


def shares_gradient(terms: Floats, weight: Floats, model: CurveModel) -> Floats:
    """The gradient of Σ weight · T² / R over the terms T with their root R, as rows by factors by key tenors.

    It is taken with respect to the deltas that each factor's scenarios act on.
    """
    root = model_root(terms, model)[:, :, None]
    weighted = ((weight * terms**2).sum(axis=2) @ model.same_root)[:, :, None]
    return np.asarray(np.einsum("hfc,fct->hft", terms * (2 * weight / root - weighted / root**3), model.scenarios))


class _FxAttribution:
    """The attribution of one currency's risk.

    Most accounts lose most at an end of the range of shocks, and lose far less anywhere else. A trade too small to
    turn that slope leaves the worst shock where it is, so it is revalued there alone and not over the whole grid.
    """

    def __init__(self, positions: Positions, margin: InitialMargin, currency: str, refine: bool) -> None:
        self.positions, self.currency, self.refine = positions, currency, refine
        self.book, self.parameters = margin.fx[currency], positions.parameters.fx[currency]
        at = margin.currencies.index(currency)
        self.shock, self.weight = margin.fx_shock[:, at], (1 + margin.fx_ratio[:, at]) * (margin.fx_loss[:, at] > 0)
        self.loss = margin.fx_loss[:, at] if refine else self.book.worst(refine=False)[0]
        self.whole = self._margin(self.loss, self.book.bumped)
        distance = np.abs(self.book.shocks - self.shock[:, None])
        rise = np.divide(
            self.book.profile + self.loss[:, None], distance, out=np.full(distance.shape, np.inf), where=distance > 0
        )
        self.slope = np.where(np.isin(self.shock, self.book.shocks[[0, -1]]), rise.min(axis=1), 0)
        """The least that each account's result rises by, for each unit of shock away from its worst."""

    def of(self, trades: Ints, held: sparse.csr_array) -> _Figures:
        """Attribute some trades. `held` is their rows of the portfolio's weights."""
        own, (share, saved) = self.positions.trade_fx_positions(self.currency, held, trades), np.zeros((2, len(trades)))
        rows = np.flatnonzero((own.linear != 0) | (np.diff(own.held.indptr) > 0))
        own, holder, each = own.take(rows), self.positions.netting.row[trades[rows]], np.arange(len(rows))
        at_worst, bumped = own.change(each, self.shock[holder]), own.change(each, np.full(len(rows), DELTA_SHOCK))
        loss = self.loss[holder] + at_worst
        if len(large := np.flatnonzero(_steepest(own) >= self.slope[holder])):
            removed = FxRevaluation.of(own.take(large), self.parameters.rate)
            loss[large] = self.book[holder[large]].plus(removed, -1).worst(self.refine)[0]
        share[rows] = -self.weight[holder] * at_worst
        saved[rows] = self.whole[holder] - self._margin(loss, self.book.bumped[holder] - bumped)
        return _Figures(share, saved)

    def _margin(self, loss: Floats, bumped: Floats) -> Floats:
        rate = self.positions.market.fx[self.currency]
        delta = bumped / (rate * DELTA_SHOCK)
        return loss * (1 + liquidity_ratio(delta, self.parameters.limit(rate), self.parameters.horizon))


def _steepest(positions: FxPositions) -> Floats:
    """The most that each row's value can change by, for each unit of shock."""
    if positions.options is None:
        return np.abs(positions.linear)
    forwards = abs(positions.held) @ positions.options.discounted_forward
    return np.asarray(np.abs(positions.linear) + _STEEPEST_OPTION * forwards)
