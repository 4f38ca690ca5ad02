"""Filtered historical simulation: past moves, rescaled to today's volatility, as scenarios for full revaluation."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from curves.model.model import Model
from instruments.pricing.scenarios import Scenarios
from margin.otc.history.estimation import HistorySettings
from margin.otc.history.histories import ewma_variance, horizon_sums
from marketdata.base.arrays import Floats

Measure = Literal["var", "es"]
WINDOW = 1000
FILTER_DECAY = 0.94
_SEED_DAYS = 30
_QUIETEST = 0.25
"""Volatility counts as at least this part of its median: after stale quotes, an ordinary move would be blown up."""


def fewest_changes(method: HistorySettings) -> int:
    """Enough for one scenario beyond the confidence, and never under 100."""
    return max(100, math.ceil(round(100 / (100 - method.confidence), 6))) + method.horizon - 1


def filtered(moves: Floats, horizon: int) -> Floats:
    """Each day's move over the volatility known before it, times today's; then summed over the horizon."""
    sigma = np.sqrt(ewma_variance(moves, FILTER_DECAY, np.mean(moves[:_SEED_DAYS] ** 2, axis=0)))
    overall = np.sqrt(np.einsum("dt,dt->t", moves, moves) / len(moves))
    # The last floor serves a tenor that never moved.
    sigma = np.maximum(sigma, _QUIETEST * np.maximum(np.maximum(np.median(sigma, axis=0), 0.1 * overall), 1e-300))
    return horizon_sums(moves * (sigma[-1] / sigma[:-1]), horizon)


def scenarios_of(moves: Mapping[str, Floats], model: Model) -> Scenarios:
    """One column for each row of the factors' moves."""
    shifts = {name: each.T for name, each in moves.items() if name not in model.currency}
    fx = {name: np.expm1(each[:, 0]) for name, each in moves.items() if name in model.currency}
    return Scenarios(len(next(iter(moves.values()))), shifts, fx, keep_smile_sound=True)


def tail_loss(results: Floats, confidence: float, measure: Measure) -> Floats:
    """Each holder's k-th worst loss, or the mean of the k worst, where k = ⌊scenarios × (1 − confidence)⌋."""
    count = max(1, math.floor(round(results.shape[1] * (100 - confidence) / 100, 6)))
    worst = -np.partition(results, count - 1, axis=1)[:, :count]
    return np.asarray(np.maximum(worst.min(axis=1) if measure == "var" else worst.mean(axis=1), 0))
