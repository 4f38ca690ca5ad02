"""Choose a few of some candidate trades, in round notionals, that cut one account's initial margin most.

Margin is nearly a root of squares, so least squares sizes any set of candidates at once, and the real margin then
judges it. The search solves over all the candidates, prunes them one by one, and tries exchanges among what is left.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.model.model import RUB
from instruments.pricing.pricer import Valuation, summation_matrix
from instruments.pricing.scenarios import KEY_TENOR_COUNT, Scenarios
from margin.otc.book import Book
from margin.otc.currency_risk import FxRevaluation
from margin.otc.curve_risk import CurveModel
from margin.otc.positions import Exposure, Positions, margined_factors, remembered
from marketdata.base.arrays import Floats, Ints
from marketdata.base.progress import stage


class LinearTerms(NamedTuple):
    """Amounts in roubles that are `book + notionals @ unit`."""

    book: Floats
    unit: Floats
    """Candidates by amounts."""

    def joined(self, other: "LinearTerms") -> "LinearTerms":
        """These amounts, then the other's."""
        return LinearTerms(np.concatenate([self.book, other.book]), np.hstack([self.unit, other.unit]))


class HedgedMargin:
    """One account's initial margin as a function of the notionals of some candidate hedges.

    A candidate has a notional of 1 and is not an option, so its deltas and FX results scale with the notional.
    """

    def __init__(self, book: Book, row: int, candidates: Valuation) -> None:
        """`row` is the account's place in the book."""
        self._margin_of, self._parameters = book.margin_of, book.parameters
        self._foreign_funds = {name: funds[row] for name, funds in book.funds.items() if name != RUB and funds[row]}
        self._risk_netting = book.balances.risk_netting[row]
        expiry, rows = candidates.portfolio.expiry, np.array([row])
        count, each = len(expiry), np.arange(len(expiry))
        unit = Positions.of(candidates, each, count, self._parameters).trade_exposure
        self._factors = margined_factors((*book.exposure.factors, *unit.factors), book.market.model)
        self._book, self._unit = book.exposure.take(rows, self._factors), unit.take(each, self._factors)
        self._model = CurveModel.of(self._factors, book.market.model, self._parameters)
        self.unhedged = float(book.balances.im[row])
        """The account's initial margin today."""
        nothing = np.zeros(1)
        self._fx = {
            currency: FxRevaluation.of_cash(nothing, self._parameters.fx[currency].rate) for currency in self._unit.fx
        } | dict(self._book.fx)
        # A model may choose its scenarios by the factors and currencies, so the book and the candidates get the same.
        unheld = {
            currency: FxRevaluation.of_cash(np.zeros(count), self._parameters.fx[currency].rate)
            for currency in self._fx
        }
        self._book = replace(self._book, fx=self._fx)
        self._unit = replace(self._unit, fx=unheld | dict(self._unit.fx), gains=remembered(self._unit.gains))
        self.alone = book.margin_of(self._unit).market_risk
        """Each candidate's market risk as the only trade."""
        self._book_risk, self._unit_risk = (
            book.margin_model.linear_risk(each, book.market, self._parameters) for each in (self._book, self._unit)
        )

        # Clause 2.3.1.3.3 nets a candidate with the trades and candidates of its expiry. A cell is one delta of one
        # such bucket, and only the cells that some candidate touches can change.
        nets = self._parameters.model_error_netting == "expiry"
        _, first, bucket = np.unique(expiry if nets else each, return_index=True, return_inverse=True)
        held = book.bucket_deltas(np.full(len(first), row), expiry[first], self._factors)
        candidate, factor, tenor = np.nonzero(self._unit.deltas)
        cells, cell = np.unique(
            np.ravel_multi_index((bucket[candidate], factor, tenor), held.shape), return_inverse=True
        )
        added = self._unit.deltas[candidate, factor, tenor]
        self._added = sparse.csr_array((added, (candidate, cell)), shape=(count, len(cells)))
        self._held, self._cell_factor = held.ravel()[cells], np.unravel_index(cells, held.shape)[1]
        self._by_factor = summation_matrix(self._cell_factor, len(self._factors))

    def cost(self, notionals: Floats) -> Floats:
        """The margin with each row of `notionals`, which is trials by candidates, plus any risk netting that is lost.

        Foreign collateral may already cover a currency position. A hedge of that position uncovers the collateral, so
        it counts only as far as the security level rises too. Netting that could be gained is not a reason to trade.
        The netting that the account has today is taken off, since no hedge can save that part of the margin.
        """
        same = np.zeros(len(notionals), dtype=np.int64)
        deltas = self._book.deltas + np.tensordot(notionals, self._unit.deltas, 1)
        change = np.abs(self._held + notionals @ self._added) - np.abs(self._held)
        gross = self._book.gross + (self._by_factor @ change.T).T
        fx = {
            currency: held[same].with_cash(notionals @ self._value_in(currency)) for currency, held in self._fx.items()
        }

        def gains(scenarios: Scenarios) -> Floats:
            return np.asarray(self._book.gains(scenarios) + notionals @ self._unit.gains(scenarios))

        margin = self._margin_of(Exposure(self._factors, deltas, gross, fx, gains), refine=False)
        if not self._foreign_funds:
            return margin.im
        netting = margin.risk_netting({name: np.full(len(same), funds) for name, funds in self._foreign_funds.items()})
        return np.asarray(margin.im + np.maximum(self._risk_netting - netting, 0) - max(self._risk_netting, 0))

    def _value_in(self, currency: str) -> Floats:
        """The rouble value of each candidate's flows in a currency."""
        return self._unit.fx[currency].delta(1.0)

    def scenario_results(self) -> LinearTerms:
        """The margin model's terms, and each currency's result at its risk rate, less what collateral covers."""
        results = LinearTerms(self._book_risk.results[0], self._unit_risk.results)
        for currency in self._book_risk.currencies:
            held = self._fx[currency]
            half_range = (held.profile[:, -1] - held.profile[:, 0]) / 2
            covered = half_range + held.shocks[-1] * self._foreign_funds.get(currency, 0.0)
            half_range = np.clip(covered, np.minimum(half_range, 0), np.maximum(half_range, 0))
            results = results.joined(LinearTerms(half_range, held.shocks[-1] * self._value_in(currency)[:, None]))
        return results

    def floor_terms(self) -> LinearTerms:
        """The amounts whose sizes add up to the two floors (clauses 2.3.1.3.2 and 2.3.1.3.3)."""
        book, unit, stb = self._book_risk, self._unit_risk, np.repeat(self._model.error_stb, KEY_TENOR_COUNT)
        model = (self._model.error_model * book.floored_factors)[self._cell_factor]
        by_tenor = LinearTerms(
            stb * book.floored_deltas.ravel(), stb * unit.floored_deltas.reshape(len(self.alone), -1)
        )
        return by_tenor.joined(LinearTerms(model * self._held, model * self._added.toarray()))


# Sizes and scores are relative: a hedge of size 1 alone has the account's margin, and a score of 1 is that margin.
_LEAST_SAVING_PER_TRADE = 0.005
"""The part of the margin that each hedge must save."""
_LEAST_SAVING_PER_DIGIT = 0.01
"""The part of the margin that one more digit in the notionals must save."""
_COST_OF_SIZE = 0.001
"""This penalty keeps out huge opposite trades that save almost nothing."""
_FLOOR_WEIGHTS = np.array([0.03, 1, 10, 100, 1000])
"""The floors are sums of sizes, which no one sum of squares matches, so each set is solved under several weights."""
_RIDGE = 1e-8
_PROMISING, _SHORTLIST = 40, 4
"""So many sets under each weight are judged by the real margin, and so many of those are polished."""
_DROP_CANDIDATES = 10
"""So many candidates under each weight are tried when one must be dropped."""
_STEPS = np.outer([-1, 1], np.geomspace(3e-4, 0.5, 8)).ravel()
_SMALLEST_GAIN = 1e-5
_MOST_ROUNDS = 60
_FIGURES = (2, 3, 4, 5)


class Trial(NamedTuple):
    """A size for every candidate, zero for those that are not chosen."""

    score: float
    sizes: Floats

    @property
    def chosen(self) -> Ints:
        """The candidates that are traded."""
        return np.flatnonzero(self.sizes)


def best_hedges(margin: HedgedMargin, lots: Floats, most: int) -> Floats:
    """Each candidate's signed notional, of which at most `most` are not zero. `lots` are their usual steps.

    The result is a good set, not a proven best one.
    """
    stage("Searching for hedges")
    start = float(margin.cost(np.zeros((1, len(lots))))[0])
    if start <= _LEAST_SAVING_PER_TRADE * margin.unhedged or not margin.alone.any():
        return np.zeros(len(lots))
    search = _HedgeSearch(margin, start)
    best = search.solve(search.useful[None])[0]
    while len(best.chosen) > most:
        best = search.drop_one(best.chosen)
    # Pruning finds hedges that work only together; building up from nothing now and then finds a better few.
    best = min((search.improve(each, most) for each in (best, Trial(1.0, np.zeros(len(lots))))), key=_score)
    while len(best.chosen):
        fewer = search.improve(search.drop_one(best.chosen), len(best.chosen) - 1)
        if (fewer.score - best.score) * start > _LEAST_SAVING_PER_TRADE * margin.unhedged:
            break
        best = fewer
    return search.round_notionals(best, lots)


def _score(trial: Trial) -> float:
    return trial.score


def _top_columns(gains: Floats, count: int) -> Ints:
    """The columns that are among the `count` highest of any row."""
    return np.unique(np.argsort(-gains, axis=1, kind="stable")[:, :count])


class _HedgeSearch:
    def __init__(self, margin: HedgedMargin, start: float) -> None:
        self.margin, self.start, self.count = margin, start, len(margin.alone)
        self.useful = np.flatnonzero(margin.alone > 0)
        self.notional = start / np.where(margin.alone > 0, margin.alone, np.inf)
        """Each candidate's notional at a size of 1."""
        (results, results_target), (floors, floors_target) = map(
            self._normal_equations, (margin.scenario_results(), margin.floor_terms())
        )
        self.gram = results + _FLOOR_WEIGHTS[:, None, None] * floors + _RIDGE * np.eye(self.count)
        self.target = results_target + _FLOOR_WEIGHTS[:, None] * floors_target
        """Under each weight, the sizes of least squares solve gram · sizes = target."""

    def _normal_equations(self, amounts: LinearTerms) -> tuple[Floats, Floats]:
        unit = amounts.unit * self.notional[:, None] / self.start
        return unit @ unit.T, -unit @ amounts.book / self.start

    def scores(self, sizes: Floats) -> Floats:
        """The score of each row of sizes: its margin relative to the unhedged one, plus the penalty for size."""
        return np.asarray(
            self.margin.cost(sizes * self.notional) / self.start + _COST_OF_SIZE * np.abs(sizes).sum(axis=1)
        )

    def best_of(self, sizes: Floats) -> Trial:
        """The row of sizes with the lowest score."""
        scores = self.scores(sizes)
        return Trial(float(scores.min()), sizes[scores.argmin()])

    def _shortlist(self, sets: Ints, solutions: Floats) -> list[Trial]:
        """The few best sets, each under its best weight. `solutions` is weights by sets by the sets' members."""
        sizes, each = np.zeros((len(_FLOOR_WEIGHTS), len(sets), self.count)), np.arange(len(sets))
        sizes[:, each[:, None], sets] = solutions
        scores = self.scores(sizes.reshape(-1, self.count)).reshape(len(_FLOOR_WEIGHTS), len(sets))
        weight, lowest = scores.argmin(axis=0), scores.min(axis=0)
        return [
            Trial(float(lowest[at]), sizes[weight[at], at]) for at in np.argsort(lowest, kind="stable")[:_SHORTLIST]
        ]

    def solve(self, sets: Ints) -> list[Trial]:
        """Size each of these sets of candidates by least squares, and return the best few."""
        gram = self.gram[:, sets[:, :, None], sets[:, None, :]]
        solutions = np.linalg.solve(gram, self.target[:, sets, None])[..., 0]
        fall_in_squares = (solutions * self.target[:, sets]).sum(axis=2)
        promising = _top_columns(fall_in_squares, _PROMISING)
        return self._shortlist(sets[promising], solutions[:, promising])

    def drop_one(self, chosen: Ints) -> Trial:
        """The best way to drop one candidate and solve again.

        One inverse serves them all: holding a size at zero moves the solution along that row of the inverse.
        """
        inverse = np.linalg.inv(self.gram[:, chosen[:, None], chosen])
        whole = np.einsum("wij,wj->wi", inverse, self.target[:, chosen])
        step = whole / np.einsum("wii->wi", inverse)
        dropped = _top_columns(-step * whole, _DROP_CANDIDATES)
        solutions = (whole[:, None, :] - step[:, dropped, None] * inverse[:, dropped]) * (
            1 - np.eye(len(chosen))[dropped]
        )
        return self._shortlist(np.tile(chosen, (len(dropped), 1)), solutions)[0]

    def improve(self, best: Trial, most: int) -> Trial:
        """Add a candidate while there is room, or swap one for another, for as long as that cuts the margin."""
        best = self.polish(best)
        for _ in range(_MOST_ROUNDS):
            chosen, others = best.chosen, np.setdiff1d(self.useful, best.chosen)
            kept = [chosen] if len(chosen) < most else [np.delete(chosen, out) for out in range(len(chosen))]
            if not kept or not len(others):
                break
            sets = np.column_stack([np.repeat(kept, len(others), axis=0), np.tile(others, len(kept))])
            rival = min(map(self.polish, self.solve(sets)), key=_score)
            if rival.score > best.score - _LEAST_SAVING_PER_TRADE / 10:
                break
            best = rival
        return best

    def polish(self, trial: Trial) -> Trial:
        """Walk downhill on the real margin: along each size, and along the axes of the sum of squares."""
        chosen = trial.chosen
        if not len(chosen):
            return trial
        curvature, axes = np.linalg.eigh(self.gram[1][np.ix_(chosen, chosen)])
        directions = np.zeros((2 * len(chosen) + 2, self.count))
        directions[:-2, chosen] = np.vstack([np.eye(len(chosen)), (axes / np.sqrt(np.maximum(curvature, _RIDGE))).T])
        first = trial.sizes
        for _ in range(_MOST_ROUNDS):
            # The whole hedge scaled, and the way walked so far, which follows a narrow valley.
            directions[-2:] = trial.sizes, 4 * (trial.sizes - first)
            better = self.best_of((trial.sizes + _STEPS[:, None, None] * directions).reshape(-1, self.count))
            if better.score > trial.score - _SMALLEST_GAIN:
                break
            trial = better
        return trial

    def round_notionals(self, trial: Trial, lots: Floats) -> Floats:
        """Notionals of two figures in whole lots, or as many more as a close hedge needs."""
        exact = trial.sizes * self.notional
        for figures in _FIGURES:
            step = np.maximum(10 ** (np.floor(np.log10(np.abs(exact) + 1)) + 1 - figures), lots / 10 ** (figures - 2))
            notionals, score = self._round_to_steps(exact, step)
            if score <= trial.score + _LEAST_SAVING_PER_DIGIT:
                break
        return notionals if score < 1 else np.zeros(self.count)

    def _round_to_steps(self, exact: Floats, step: Floats) -> tuple[Floats, float]:
        """Round each notional, then move one or two by a step for as long as that helps."""
        single = np.diag(step)[exact != 0]
        single = np.vstack([np.zeros(self.count), single, -single])
        first, second = np.triu_indices(len(single), 1)
        moves = np.vstack([single[0], single[first] + single[second]])
        notionals, per_size = np.round(exact / step) * step, np.where(self.notional > 0, self.notional, 1)
        for _ in range(_MOST_ROUNDS):
            # Beyond the next power of ten a step would add a figure.
            tried = (notionals + moves)[(np.abs(notionals + moves - exact) < 2 * step).all(axis=1)]
            scores = self.scores(tried / per_size)
            if (at := int(scores.argmin())) == 0:
                break
            notionals = tried[at]
        return notionals, float(scores[at])
