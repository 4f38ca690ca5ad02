"""Choose a few of some candidate trades, in round notionals, that cut one account's initial margin most.

Margin is nearly a root of squares, so least squares sizes any set of candidates at once, and the real margin then
judges it. The search solves over all the candidates, prunes them one by one, and tries exchanges among what is left.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from instruments.pricing.pricer import summation_matrix
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.accounts import Accounts
from margin.otc.currency_risk import Revaluation
from margin.otc.curve_risk import margined_factors, scenario_terms
from margin.otc.exposure import Exposure
from margin.otc.initial_margin import initial_margin
from margin.otc.orders import Orders
from marketdata.base.arrays import Floats, Ints
from marketdata.base.progress import stage


class Linear(NamedTuple):
    """Amounts in roubles that are `book + notionals @ unit`."""

    book: Floats
    unit: Floats
    """Candidates by amounts."""

    def joined(self, other: "Linear") -> "Linear":
        """These amounts, then the other's."""
        return Linear(np.concatenate([self.book, other.book]), np.hstack([self.unit, other.unit]))


class HedgedMargin:
    """Candidates have a notional of 1 and no optionality, so their deltas and FX results scale with the notional."""

    def __init__(self, accounts: Accounts, row: int, candidates: Sensitivities) -> None:
        """`row` is the account's place among `accounts`."""
        self._market, self._parameters = accounts.market, accounts.parameters
        expiry, rows = candidates.valuation.portfolio.expiry, np.array([row])
        count, each = len(expiry), np.arange(len(expiry))
        self._factors = margined_factors((*accounts.exposure.factors, *candidates.factors), self._market.model)
        self._book = accounts.exposure.take(rows, self._factors)
        self._unit = Orders(candidates, each, count, self._parameters).positions.trade_exposure(each, self._factors)
        alone = initial_margin(self._unit, self._market, self._parameters)
        self._model = alone.model
        self.alone = alone.market_risk
        """Each candidate's market risk as the only trade."""
        nothing = np.zeros(1)
        self._fx = {
            currency: Revaluation.of_cash(nothing, self._parameters.fx[currency].rate) for currency in self._unit.fx
        } | dict(self._book.fx)

        # Clause 2.3.1.3.3 nets a candidate with the trades and candidates of its expiry. A cell is one delta of one
        # such bucket, and only the cells that some candidate touches can change.
        nets = self._parameters.model_error_netting == "expiry"
        _, first, bucket = np.unique(expiry if nets else each, return_index=True, return_inverse=True)
        held = accounts.positions.bucket_deltas(accounts.positions.bucket_of(rows, expiry[first]), self._factors)
        candidate, factor, tenor = np.nonzero(self._unit.deltas)
        cells, cell = np.unique(
            np.ravel_multi_index((bucket[candidate], factor, tenor), held.shape), return_inverse=True
        )
        added = self._unit.deltas[candidate, factor, tenor]
        self._added = sparse.csr_array((added, (candidate, cell)), shape=(count, len(cells)))
        self._held, self._cell_factor = held.ravel()[cells], np.unravel_index(cells, held.shape)[1]
        self._by_factor = summation_matrix(self._cell_factor, len(self._factors))

    def im(self, notionals: Floats) -> Floats:
        """The margin with each row of `notionals`, which is trials by candidates."""
        same = np.zeros(len(notionals), dtype=np.int64)
        deltas = self._book.deltas + np.tensordot(notionals, self._unit.deltas, 1)
        change = np.abs(self._held + notionals @ self._added) - np.abs(self._held)
        gross = self._book.gross + (self._by_factor @ change.T).T
        fx = {currency: held[same].holding(notionals @ self._value_in(currency)) for currency, held in self._fx.items()}
        exposure = Exposure(self._factors, deltas, gross, fx)
        return initial_margin(exposure, self._market, self._parameters, refine=False).im

    def _value_in(self, currency: str) -> Floats:
        """The rouble value of each candidate's flows in a currency."""
        return self._unit.fx[currency].delta(1.0) if currency in self._unit.fx else np.zeros(len(self.alone))

    def scenario_results(self) -> Linear:
        """The terms of clause 2.3.1.3.1, and each currency's result at its risk rate."""
        book, unit = (scenario_terms(each.deltas, self._model) for each in (self._book, self._unit))
        results = Linear(book.ravel(), unit.reshape(len(unit), -1))
        for currency, held in self._fx.items():
            half_range = (held.profile[:, -1] - held.profile[:, 0]) / 2
            results = results.joined(Linear(half_range, held.shocks[-1] * self._value_in(currency)[:, None]))
        return results

    def floor_terms(self) -> Linear:
        """The amounts whose sizes add up to the two floors (clauses 2.3.1.3.2 and 2.3.1.3.3)."""
        stb, model = np.repeat(self._model.error_stb, KEY_TENOR_COUNT), self._model.error_model[self._cell_factor]
        by_tenor = Linear(stb * self._book.deltas.ravel(), stb * self._unit.deltas.reshape(len(self.alone), -1))
        return by_tenor.joined(Linear(model * self._held, model * self._added.toarray()))


# Sizes and scores are relative: a hedge of size 1 alone has the account's margin, and a score of 1 is that margin.
_WORTH_A_TRADE = 0.005
"""What each hedge must save."""
_WORTH_A_FIGURE = 0.01
"""What a further figure in the notionals must save."""
_COST_OF_SIZE = 0.001
"""Keeps out huge opposite trades that save next to nothing."""
_FLOOR_WEIGHTS = np.array([0.03, 1, 10, 100, 1000])
"""The floors are sums of sizes, which no one sum of squares matches, so each set is solved under several weights."""
_RIDGE = 1e-8
_PROMISING, _SHORTLIST = 40, 4
"""So many sets under each weight are judged by the real margin, and so many of those are polished."""
_LEAST_MISSED = 10
"""Likewise, so many candidates under each weight are tried for dropping."""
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
    start = float(margin.im(np.zeros((1, len(lots))))[0])
    if start <= 0 or not margin.alone.any():
        return np.zeros(len(lots))
    search = _Search(margin, start)
    best = search.solved(search.useful[None])[0]
    while len(best.chosen) > most:
        best = search.without_one(best.chosen)
    # Pruning finds hedges that work only together; building up from nothing now and then finds a better few.
    best = min((search.improved(each, most) for each in (best, Trial(1.0, np.zeros(len(lots))))), key=_score)
    while len(best.chosen):
        fewer = search.improved(search.without_one(best.chosen), len(best.chosen) - 1)
        if fewer.score - best.score > _WORTH_A_TRADE:
            break
        best = fewer
    return search.rounded(best, lots)


def _score(trial: Trial) -> float:
    return trial.score


def _most(gains: Floats, count: int) -> Ints:
    """The columns that are among the `count` highest of any row."""
    return np.unique(np.argsort(-gains, axis=1, kind="stable")[:, :count])


class _Search:
    def __init__(self, margin: HedgedMargin, start: float) -> None:
        self.margin, self.start, self.count = margin, start, len(margin.alone)
        self.useful = np.flatnonzero(margin.alone > 0)
        self.notional = start / np.where(margin.alone > 0, margin.alone, np.inf)
        """Of each candidate at a size of 1."""
        (results, results_pull), (floors, floors_pull) = map(
            self._normal_equations, (margin.scenario_results(), margin.floor_terms())
        )
        self.gram = results + _FLOOR_WEIGHTS[:, None, None] * floors + _RIDGE * np.eye(self.count)
        self.pull = results_pull + _FLOOR_WEIGHTS[:, None] * floors_pull
        """Under each weight, the sizes of least squares solve gram · sizes = pull."""

    def _normal_equations(self, amounts: Linear) -> tuple[Floats, Floats]:
        unit = amounts.unit * self.notional[:, None] / self.start
        return unit @ unit.T, -unit @ amounts.book / self.start

    def scores(self, sizes: Floats) -> Floats:
        """Of each row of sizes."""
        return np.asarray(
            self.margin.im(sizes * self.notional) / self.start + _COST_OF_SIZE * np.abs(sizes).sum(axis=1)
        )

    def best_of(self, sizes: Floats) -> Trial:
        """The row of sizes with the lowest score."""
        scores = self.scores(sizes)
        return Trial(float(scores.min()), sizes[scores.argmin()])

    def _ranked(self, sets: Ints, solutions: Floats) -> list[Trial]:
        """The few best sets, each under its best weight. `solutions` is weights by sets by the sets' members."""
        sizes, each = np.zeros((len(_FLOOR_WEIGHTS), len(sets), self.count)), np.arange(len(sets))
        sizes[:, each[:, None], sets] = solutions
        scores = self.scores(sizes.reshape(-1, self.count)).reshape(len(_FLOOR_WEIGHTS), len(sets))
        weight, lowest = scores.argmin(axis=0), scores.min(axis=0)
        return [
            Trial(float(lowest[at]), sizes[weight[at], at]) for at in np.argsort(lowest, kind="stable")[:_SHORTLIST]
        ]

    def solved(self, sets: Ints) -> list[Trial]:
        """The few best of some sets of one length."""
        gram = self.gram[:, sets[:, :, None], sets[:, None, :]]
        solutions = np.linalg.solve(gram, self.pull[:, sets, None])[..., 0]
        fall_in_squares = (solutions * self.pull[:, sets]).sum(axis=2)
        promising = _most(fall_in_squares, _PROMISING)
        return self._ranked(sets[promising], solutions[:, promising])

    def without_one(self, chosen: Ints) -> Trial:
        """The best way to drop one candidate and solve again.

        One inverse serves them all: holding a size at zero moves the solution along that row of the inverse.
        """
        inverse = np.linalg.inv(self.gram[:, chosen[:, None], chosen])
        whole = np.einsum("wij,wj->wi", inverse, self.pull[:, chosen])
        step = whole / np.einsum("wii->wi", inverse)
        dropped = _most(-step * whole, _LEAST_MISSED)
        solutions = (whole[:, None, :] - step[:, dropped, None] * inverse[:, dropped]) * (
            1 - np.eye(len(chosen))[dropped]
        )
        return self._ranked(np.tile(chosen, (len(dropped), 1)), solutions)[0]

    def improved(self, best: Trial, most: int) -> Trial:
        """Add a candidate while there is room, or swap one for another, for as long as that cuts the margin."""
        best = self.polished(best)
        for _ in range(_MOST_ROUNDS):
            chosen, others = best.chosen, np.setdiff1d(self.useful, best.chosen)
            kept = [chosen] if len(chosen) < most else [np.delete(chosen, out) for out in range(len(chosen))]
            if not kept or not len(others):
                break
            sets = np.column_stack([np.repeat(kept, len(others), axis=0), np.tile(others, len(kept))])
            rival = min(map(self.polished, self.solved(sets)), key=_score)
            if rival.score > best.score - _WORTH_A_TRADE / 10:
                break
            best = rival
        return best

    def polished(self, trial: Trial) -> Trial:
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

    def rounded(self, trial: Trial, lots: Floats) -> Floats:
        """Notionals of two figures in whole lots, or as many more as a close hedge needs."""
        exact = trial.sizes * self.notional
        for figures in _FIGURES:
            step = np.maximum(10 ** (np.floor(np.log10(np.abs(exact) + 1)) + 1 - figures), lots / 10 ** (figures - 2))
            notionals, score = self._on_steps(exact, step)
            if score <= trial.score + _WORTH_A_FIGURE:
                break
        return notionals if score < 1 else np.zeros(self.count)

    def _on_steps(self, exact: Floats, step: Floats) -> tuple[Floats, float]:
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
