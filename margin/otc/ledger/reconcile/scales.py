"""Booked margins as a function of scales on the risk parameters, and the scales that best reproduce a statement.

There is one scale for each curve's multiplier f and one for each currency's risk rate. Errors and scales are both
taken in logarithms, so a small account counts as much as a large one, and half is as far from 1 as double. The fitted
scales are the most probable ones if the errors are noise and each scale is lognormal about 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import Model
from margin.otc.book import Book
from margin.otc.currency_risk import FxRevaluation
from margin.otc.curve_risk import CurveModel, curve_risk
from margin.otc.initial_margin import initial_margin
from margin.otc.positions import margined_factors
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats, Ints

_MAX_SCALE = 10.0
_RISK_RATE_RANGE = (0.5, 99.0)
"""The risk rates that a parameter file accepts, in percent."""
_FX_SCALES = np.append(0, np.geomspace(1 / _MAX_SCALE, _MAX_SCALE, 49))
"""The worst FX loss is worked out at these scales and interpolated linearly. Without options that is exact."""
_MAX_FX_SHOCK = 0.99
_PRIOR_SPREAD = 0.7
"""Before any data, a scale is thought to be within a factor of two of 1, two times in three."""
_PRIOR_NOISE = 0.01
"""A margin's error is taken as 1%, with the weight of one observation, so that a few margins are not fitted exactly."""
_OUTLIER_SIGMAS = 2.0
_NOISE_ROUNDS = 4


class DayRisk(NamedTuple):
    """The risk of some accounts on one day. It keeps nothing of the trades, so that many days fit in memory."""

    factors: tuple[str, ...]
    deltas: Floats
    gross: Floats
    """These three are as in `Exposure`."""
    fx_margin: dict[str, Floats]
    """For each currency, accounts by `_FX_SCALES`: currency risk with its liquidity add-on, in roubles."""

    @classmethod
    def of(cls, book: Book, rows: Ints) -> "DayRisk":
        """Take the accounts at these rows of a book."""
        exposure, fx_margin = book.exposure, {}
        liquidity_ratio = initial_margin(exposure, book.market, book.parameters, refine=False).fx_ratio
        for at, (currency, revaluation) in enumerate(exposure.fx.items()):
            losses = _worst_losses(revaluation, rows, book.parameters.fx[currency].rate / 100)
            fx_margin[currency] = losses * (1 + liquidity_ratio[rows, at, None])
        return cls(exposure.factors, exposure.deltas[rows], exposure.gross[rows], fx_margin)


def _worst_losses(revaluation: FxRevaluation, rows: Ints, risk_rate: float) -> Floats:
    """Rows by `_FX_SCALES`: the worst loss within the scaled range of shocks. `risk_rate` is a fraction."""
    shocks = np.minimum(_FX_SCALES * risk_rate, _MAX_FX_SHOCK)
    changes = [[revaluation.change(rows, np.full(len(rows), sign * each)) for each in shocks] for sign in (1, -1)]
    return np.asarray(np.maximum.accumulate(np.maximum(-np.min(changes, axis=0), 0)).T)


class ScaledMargin:
    """The methodology's initial margin as a quick function of the scales. Its rows are many days' accounts, stacked."""

    def __init__(self, days: Sequence[DayRisk], model: Model, parameters: RiskParameters) -> None:
        factors = margined_factors([factor for day in days for factor in day.factors], model)
        ends = np.cumsum([len(day.gross) for day in days])
        self._deltas = np.zeros((ends[-1], len(factors), days[0].deltas.shape[2]))
        self._gross = np.zeros((ends[-1], len(factors)))
        self._fx_margin = {each: np.zeros((ends[-1], len(_FX_SCALES))) for day in days for each in day.fx_margin}
        for day, end in zip(days, ends, strict=True):
            rows, columns = slice(end - len(day.gross), end), [factors.index(factor) for factor in day.factors]
            self._deltas[rows, columns], self._gross[rows, columns] = day.deltas, day.gross
            for currency, margin in day.fx_margin.items():
                self._fx_margin[currency][rows] = margin
        self._curve_model = CurveModel.of(factors, model, parameters)
        tables = [str(parameters.table_for(factor, model)) for factor in factors]
        self.names = [*dict.fromkeys(tables), *self._fx_margin]
        """What each scale belongs to: first the curve tables of the parameter file, and then the currencies."""
        self._scale_of_factor = np.array([self.names.index(table) for table in tables], dtype=int)
        self._first_currency = len(self.names) - len(self._fx_margin)

        lowest, highest = np.full(len(self.names), 1 / _MAX_SCALE), np.full(len(self.names), _MAX_SCALE)
        for at, currency in enumerate(self._fx_margin, self._first_currency):
            rate = parameters.fx[currency].rate or 1.0
            lowest[at] = max(lowest[at], _RISK_RATE_RANGE[0] / rate)
            highest[at] = min(highest[at], _RISK_RATE_RANGE[1] / rate)
        self.bounds = lowest, highest
        """The lowest and the highest value of each scale."""

    def __call__(self, scales: Floats, rows: Ints) -> Floats:
        """The margin of some rows in roubles, with one scale for each of `names`."""
        by_factor, model = scales[self._scale_of_factor], self._curve_model
        scaled = replace(
            model,
            scenarios=model.scenarios * by_factor[:, None, None],
            error_stb=model.error_stb * by_factor,
            error_model=model.error_model * by_factor,
        )
        margin = curve_risk(self._deltas[rows], self._gross[rows], scaled).parts.sum(axis=(1, 2))
        for losses, scale in zip(self._fx_margin.values(), scales[self._first_currency :], strict=True):
            right = min(int(np.searchsorted(_FX_SCALES, scale)), len(_FX_SCALES) - 1)
            left_weight = (_FX_SCALES[right] - scale) / (_FX_SCALES[right] - _FX_SCALES[right - 1])
            margin += left_weight * losses[rows, right - 1] + (1 - left_weight) * losses[rows, right]
        return np.asarray(margin)


class Scales(NamedTuple):
    """Fitted scales."""

    values: Floats
    uncertainty: Floats
    """The standard deviation of each scale's logarithm."""


class _Solution(NamedTuple):
    cost: float
    log_scales: Floats
    residuals: Floats
    """In standard deviations. The margins come first, and then each scale's distance from its prior."""
    jacobian: Floats
    """The residuals by the scales. scipy has multiplied each row by the square root of the loss's curvature."""


def fit_scales(
    margin: Callable[[Floats], Floats], theirs: Floats, accounts: Ints, bounds: tuple[Floats, Floats]
) -> Scales:
    """Find the scales within `bounds` under which `margin` comes closest to their margins.

    `accounts` gives the account of each margin, as a number from 0 up.
    """
    from scipy.optimize import least_squares

    log_bounds = np.log(bounds[0]), np.log(bounds[1])

    def errors(log_scales: Floats) -> Floats:
        return np.asarray(np.log(margin(np.exp(log_scales)) / theirs))

    def solve(start: Floats, noise: float) -> _Solution:
        def residuals(log_scales: Floats) -> Floats:
            return np.concatenate([errors(log_scales) / noise, log_scales / _PRIOR_SPREAD])

        # Under this loss a margin that is far off, as when a trade is missing, pulls no harder than one that is near.
        found = least_squares(
            residuals,
            np.clip(start, *log_bounds),
            bounds=log_bounds,
            loss="soft_l1",
            f_scale=_OUTLIER_SIGMAS,
            ftol=1e-5,
            max_nfev=60,
        )
        return _Solution(found.cost, found.x, found.fun, np.asarray(found.jac))

    # Margin has floors, so the cost has several local minima. Start from no change, and from one common scale.
    unscaled, noise = np.zeros(len(bounds[0])), 5 * _PRIOR_NOISE
    starts = unscaled, unscaled - np.median(errors(unscaled))
    solutions = [solve(start, noise) for start in starts]
    best = min(solutions, key=attrgetter("cost"))
    for _ in range(_NOISE_ROUNDS):
        noise, before = _estimate_noise(errors(best.log_scales), _fitted_degrees(best)), noise
        best = solve(best.log_scales, noise)
        if abs(noise / before - 1) < 0.2:
            break
    return Scales(np.exp(best.log_scales), _uncertainty(best, noise, accounts))


def _fitted_degrees(solution: _Solution) -> float:
    """The degrees of freedom that the scales take from the margins. A scale that stays at its prior takes none."""
    jacobian = solution.jacobian
    of_margins = jacobian[: -len(solution.log_scales)]
    return float(np.sum((of_margins @ np.linalg.inv(jacobian.T @ jacobian)) * of_margins))


def _estimate_noise(errors: Floats, fitted_degrees: float) -> float:
    """The standard deviation of independent logarithmic errors. It uses the median, which outliers leave alone."""
    squares = len(errors) * (1.4826 * float(np.median(np.abs(errors)))) ** 2
    return float(np.sqrt((squares + _PRIOR_NOISE**2) / (max(len(errors) - fitted_degrees, 0) + 1)))


def _uncertainty(solution: _Solution, noise: float, accounts: Ints) -> Floats:
    """The standard deviation of each scale's logarithm, with the errors clustered by account.

    An account's book changes little overnight, so its error mostly repeats, and more days of it tell little that is
    new. Each scale takes the larger of two variances: that if an account has the same error on every day, and that if
    all errors are independent.
    """
    count = len(accounts)
    # This weighs each row by the slope of the loss and not by its curvature, as reweighted least squares does.
    jacobian = solution.jacobian * np.hypot(1, solution.residuals / _OUTLIER_SIGMAS)[:, None]
    if_independent = np.linalg.inv(jacobian.T @ jacobian)
    influence = jacobian @ if_independent  # How far each residual, at one standard deviation, moves each scale.
    account_errors = pd.Series(noise * np.abs(solution.residuals[:count])).groupby(accounts).median()
    account_noise = _estimate_noise(np.asarray(account_errors), _fitted_degrees(solution))
    of_accounts = pd.DataFrame(influence[:count]).groupby(accounts).sum().to_numpy() * account_noise / noise
    if_repeated = (of_accounts**2).sum(axis=0) + (influence[count:] ** 2).sum(axis=0)
    return np.asarray(np.sqrt(np.maximum(if_repeated, np.diag(if_independent))))
