"""Vanilla FX options as arrays, valued by Vanna-Volga (clause 3.5)."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from curves import vanna_volga
from curves.market import CalibratedMarket
from curves.smile import smile_factors
from curves.vanna_volga import Pivots
from instruments.base.legs import Vanillas
from instruments.pricing.blocks import Block
from instruments.pricing.fixings import is_exercised
from instruments.pricing.scenarios import Scenarios
from marketdata.base.arrays import Floats, Mask, Rows
from marketdata.base.grouping import group_by

_LOWEST_SIMULATED_ATM = 0.005
VALUES_AT_A_TIME = 100_000
"""With more, the steps of a price leave the processor's cache; with fewer, threads queue between them."""


class FxOptions(NamedTuple):
    """Options ready to be valued at any FX rate: the smile's quotes and the curves stay as they are."""

    discounted_forward: Floats
    """In roubles; nothing for an option that has lapsed."""
    strike: Floats
    """ln(K/F)."""
    sign: Floats
    expired: Mask
    """Expired, but not yet delivered: a forward at the strike."""
    pivots: Pivots

    def take(self, rows: Rows | slice) -> "FxOptions":
        """Some of them."""
        forward, strike, sign, expired, pivots = self
        return FxOptions(
            forward[rows], strike[rows], sign[rows], expired[rows], Pivots(*(each[rows] for each in pivots))
        )

    @classmethod
    def joined(cls, parts: Sequence["FxOptions"]) -> "FxOptions":
        """Several sets as one."""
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
        """Where the formula's price is below intrinsic value by more than rounding."""
        shortfall = vanna_volga.intrinsic(self.strike, self.sign) - vanna_volga.price(
            self.pivots, self.strike, self.sign
        )
        return ~self.expired & (shortfall > 1e-14)


class ExpiryGrid:
    """A block's distinct expiries by scenario columns. Smile and forward are worked out once for each."""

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
        """The block's options in the first column."""
        return self._options(slice(None), 0)

    def values(self) -> Floats:
        """Options by columns."""
        count, columns = len(self.row), self.log_forward.shape[1]
        step = 1 + VALUES_AT_A_TIME // columns
        parts = (self._options(slice(first, first + step), slice(None)).value() for first in range(0, count, step))
        return np.hstack(list(parts)).T

    def _options(self, rows: slice, columns: int | slice) -> FxOptions:
        """Some options, along the last axis. A slice of the columns runs along the first."""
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
