"""Moves of the risk factors. The base case, 1 bp bumps and historical scenarios are all columns of one valuation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from curves.market import CalibratedMarket
from curves.model.model import RUB, Model
from curves.term_structures.curve import KEY_TENORS, key_dates
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from marketdata.base.arrays import Floats, Ints, read_only

BASIS_POINT = 1e-4
"""The bump of a zero rate, as a fraction. A volatility is bumped by the same amount, which is 0.01 points."""
KEY_TENOR_COUNT = len(KEY_TENORS)
_PLACES = np.arange(KEY_TENOR_COUNT, dtype=float)


def risk_factors(model: Model) -> tuple[str, ...]:
    """The names of a model's risk factors: its curves, smile quotes (clause 2.3.1.1) and normal volatilities."""
    smiles = (factor for pair in model.pairs if pair[3:] == RUB for factor in smile_factors(pair))
    caps = (normal_volatility_factor(name) for name, index in model.indices.items() if index.curve)
    return (*model.curve, *smiles, *caps)


@lru_cache(maxsize=16)
def _key_weights(today: int) -> Floats:
    """The matrix of days by key tenors, from today to the last key date.

    A tenor's weight is 1 on its own date, and falls linearly to 0 on the dates of its neighbours.
    """
    keys = key_dates(today)
    place = np.interp(np.arange(today, keys[-1] + 1), keys, _PLACES)
    weights: Floats = np.maximum(1 - np.abs(place[:, None] - _PLACES), 0)
    return read_only(weights)


@dataclass(frozen=True)
class Scenarios:
    """`count` scenarios, one in each column. A risk factor that is not named does not move."""

    count: int = 1
    shifts: Mapping[str, Floats] = field(default_factory=dict)
    """For each factor, key tenors by columns: the fractions added to its continuous Act/365F zero rates or
    volatilities.
    """
    fx: Mapping[str, Floats] = field(default_factory=dict)
    """The relative change of a currency's rouble rate in each column."""

    keep_smile_sound: bool = False
    """Whether to keep the ATM and wing volatilities above zero, which large simulated moves may not do."""

    @classmethod
    def bumps(cls, factors: Sequence[str]) -> "Scenarios":
        """A first column without any move, and then +1 bp at each key tenor of each factor in turn (clause 2.3.1.2)."""
        count = 1 + KEY_TENOR_COUNT * len(factors)
        shifts = {
            name: BASIS_POINT * np.eye(KEY_TENOR_COUNT, count, 1 + KEY_TENOR_COUNT * at)
            for at, name in enumerate(factors)
        }
        return cls(count, shifts)

    def columns(self, part: slice) -> "Scenarios":
        """Some of the columns."""
        shifts = {factor: shift[:, part] for factor, shift in self.shifts.items()}
        return Scenarios(
            len(range(self.count)[part]),
            shifts,
            {name: move[part] for name, move in self.fx.items()},
            self.keep_smile_sound,
        )

    def shift(self, factor: str, today: int, days: Ints) -> Floats:
        """A factor's move as dates by columns. It is linear between the key dates, and flat outside them."""
        if factor not in self.shifts:
            return np.zeros((len(days), 1))
        weights = _key_weights(today)
        return np.asarray(weights.take(days - today, axis=0, mode="clip") @ self.shifts[factor])

    def log_discount(self, market: CalibratedMarket, curve: str, days: Ints) -> Floats:
        """The logarithm of a curve's discount factors, as dates by columns.

        It has one column if the curve does not move.
        """
        if len(days) > 2 * (span := int(days.max(initial=0)) - market.today + 1) > 0:
            return self.log_discount(market, curve, market.today + np.arange(span))[np.maximum(days - market.today, 0)]
        years = (days - market.today)[:, None] / 365
        return market.calibrations[curve].curve.log_discount(days)[:, None] - years * self.shift(
            curve, market.today, days
        )

    def roubles(self, market: CalibratedMarket, currency: str) -> Floats:
        """The price of one unit of a currency in roubles, in each column."""
        return np.asarray(market.fx[currency] * (1 + self.fx.get(currency, np.zeros(1))))
