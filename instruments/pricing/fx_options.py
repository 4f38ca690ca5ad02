"""Vanilla FX options as arrays, valued by Vanna-Volga (clause 3.5)."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from curves.market import CalibratedMarket
from curves.term_structures import vanna_volga
from curves.term_structures.vanna_volga import Pivots
from curves.term_structures.volatility import smile_factors
from instruments.base.legs import Vanillas
from instruments.pricing.blocks import Block
from instruments.pricing.fixings import is_exercised
from instruments.pricing.scenarios import Scenarios
from marketdata.base.arrays import Floats, Mask, Rows
from marketdata.base.grouping import group_by

_LOWEST_SIMULATED_ATM = 0.005
VALUES_AT_A_TIME = 100_000
"""How many option values are worked out together. More do not fit the processor's cache, and fewer waste threads."""


class FxOptions(NamedTuple):
    """Options that can be valued at any FX rate, while the smile's quotes and the curves stay as they are."""

    discounted_forward: Floats
    """Today's value in roubles of one unit of currency at delivery. It is zero for an option that has lapsed."""
    strike: Floats
    """ln(K/F)."""
    sign: Floats
    expired: Mask
    """Whether the option has expired but is not yet delivered. It is then a forward at its strike."""
    pivots: Pivots

    def take(self, rows: Rows | slice) -> "FxOptions":
        """Some of the options."""
        forward, strike, sign, expired, pivots = self
        return FxOptions(
            forward[rows], strike[rows], sign[rows], expired[rows], Pivots(*(each[rows] for each in pivots))
        )

    @classmethod
    def joined(cls, parts: Sequence["FxOptions"]) -> "FxOptions":
        """Join several sets of options into one."""
        if len(parts) == 1:
            return parts[0]
        *plain, pivots = zip(*parts, strict=True)
        forward, strike, sign, expired = map(np.concatenate, plain)
        return cls(forward, strike, sign, expired, Pivots(*map(np.concatenate, zip(*pivots, strict=True))))

    def value(self, shock: Floats | float = 0.0) -> Floats:
        """Roubles per unit of notional once the FX rate is X·(1 + shock), floored at discounted intrinsic value."""
        strike = self.strike - np.log1p(shock)
        price = np.maximum(vanna_volga.price(self.pivots, strike, self.sign), vanna_volga.intrinsic(strike, self.sign))
        if self.expired.any():
            price = np.where(self.expired, -self.sign * np.expm1(strike), price)
        return self.discounted_forward * (1 + shock) * price

    def floored(self) -> Mask:
        """Whether each option's Vanna-Volga price is below its intrinsic value by more than rounding."""
        shortfall = vanna_volga.intrinsic(self.strike, self.sign) - vanna_volga.price(
            self.pivots, self.strike, self.sign
        )
        return ~self.expired & (shortfall > 1e-14)


class ExpiryGrid:
    """The forward and the smile of a block of options, as distinct expiries by scenario columns."""

    def __init__(self, block: Block, style: Vanillas, market: CalibratedMarket, scenarios: Scenarios) -> None:
        expiries = group_by(block.end)
        expiry, first, self.row = block.end[expiries.first], expiries.first, expiries.of
        self.log_strike, self.sign, self.expired = np.log(block.strike), block.sign, expiry <= market.today
        self.lapsed = self.expired[self.row] & ~is_exercised(block, style, market.snapshot)
        shape = (len(expiry), scenarios.count)
        foreign, rouble = (
            scenarios.log_discount(market, name, block.pay[first]) for name in (style.foreign_discount, style.discount)
        )
        rate = scenarios.roubles(market, style.pair[:3])
        self.discounted_forward = np.broadcast_to(rate * np.exp(foreign), shape)
        self.log_forward = np.broadcast_to(np.log(rate) + foreign - rouble, shape)
        pivots = Pivots(*(np.ones(shape) for _ in Pivots._fields))
        if (live := ~self.expired).any():
            smile, dates = market.smiles[style.pair], expiry[live]
            factors = zip(smile.at(dates), smile_factors(style.pair), strict=True)
            atm, rr, bf = (quote[:, None] + scenarios.shift(factor, market.today, dates) for quote, factor in factors)
            if scenarios.keep_smile_sound:
                atm = np.maximum(atm, _LOWEST_SIMULATED_ATM)
                bf = np.maximum(bf, -atm / 4)
                rr = np.clip(rr, -1.4 * (atm + bf), 1.4 * (atm + bf))
            for whole, part in zip(
                pivots, smile.pivots(dates[:, None], atm, rr, bf, np.exp(foreign[live])), strict=True
            ):
                whole[live] = part
        self.pivots = pivots

    @cached_property
    def options(self) -> FxOptions:
        """The block's options in the first scenario."""
        return self._options(slice(None), 0)

    def values(self) -> Floats:
        """The value in roubles of one unit of notional, as options by scenario columns."""
        count, columns = len(self.row), self.log_forward.shape[1]
        step = 1 + VALUES_AT_A_TIME // columns
        parts = (self._options(slice(first, first + step), slice(None)).value() for first in range(0, count, step))
        return np.hstack(list(parts)).T

    def _options(self, rows: slice, columns: int | slice) -> FxOptions:
        """Some of the options, along the last axis. If `columns` is a slice, the scenarios are along the first."""
        expiry = self.row[rows]

        def of_each(by_expiry: Floats) -> Floats:
            return by_expiry.T[columns].take(expiry, axis=-1)

        return FxOptions(
            discounted_forward=of_each(self.discounted_forward) * ~self.lapsed[rows],
            strike=self.log_strike[rows] - of_each(self.log_forward),
            sign=self.sign[rows],
            expired=self.expired[expiry],
            pivots=Pivots(*map(of_each, self.pivots)),
        )
