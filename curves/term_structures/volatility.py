"""Volatilities by expiry: an FX pair's smile (clause 4.6), and an index's normal volatility for caps and floors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from curves.data.quotes import Quote
from curves.model.model import RUB, SmileConvention
from curves.term_structures import vanna_volga
from curves.term_structures.vanna_volga import WING_DELTA, Pivots
from marketdata.base.arrays import Floats, Ints, read_only
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem
from marketdata.kinds import NORMAL_VOLATILITY, SMILE_QUOTES


def smile_factors(pair: str) -> list[str]:
    """A pair's three volatility factors. Those of USDRUB have the methodology's plain names."""
    return [kind if pair == f"USD{RUB}" else f"{kind}:{pair}" for kind in SMILE_QUOTES]


@dataclass(frozen=True, eq=False)
class Smile:
    """A pair's ATM, RR and BF curves. `pillars` and `quotes` are in that order, and the quotes are fractions."""

    pair: str
    today: int
    pillars: tuple[Ints, Ints, Ints]
    quotes: tuple[Floats, Floats, Floats]
    convention: SmileConvention

    def __post_init__(self) -> None:
        for array in (*self.pillars, *self.quotes):
            read_only(array)

    def at(self, expiry: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Return ATM, RR and BF as fractions.

        ATM is linear in total variance, RR and BF are linear in time, and all are flat outside their pillars.
        """
        dates, inside = np.asarray(expiry, dtype=float), np.clip(np.asarray(expiry), *self.pillars[0][[0, -1]])
        variance = np.interp(inside, self.pillars[0], self.quotes[0] ** 2 * (self.pillars[0] - self.today))
        rr, bf = (np.asarray(np.interp(dates, self.pillars[each], self.quotes[each])) for each in (1, 2))
        return np.sqrt(variance / (inside - self.today)), rr, bf

    def pivots(self, expiry: Ints, atm: Floats, rr: Floats, bf: Floats, foreign_discount: Floats) -> Pivots:
        """The three quoted options at these expiries and quotes, which may be bumped ones."""
        lowest = np.minimum(atm, atm + bf - np.abs(rr) / 2)
        if (lowest <= 0).any():
            date = date_of(np.broadcast_to(expiry, lowest.shape)[lowest <= 0][0])
            raise InputError(
                problem(
                    "negative-wing-volatility",
                    "{pair} has a wing volatility ATM + BF ± RR/2 below zero at {date}; check RR and BF",
                    pair=self.pair,
                    date=date,
                )
            )
        delta = WING_DELTA / self._delta_discount(foreign_discount)
        with np.errstate(all="ignore"):
            found = vanna_volga.pivots(
                (expiry - self.today) / 365, atm, rr, bf, delta, self.convention.premium_adjusted
            )
        if not (
            ordered := (found.put < found.middle)
            & (found.middle < found.call)
            & np.isfinite(found.put_cost + found.call_cost)
        ).all():
            date = date_of(np.broadcast_to(expiry, ordered.shape)[~ordered][0])
            raise InputError(
                problem(
                    "unordered-smile-strikes",
                    "at {date} the {pair} quotes do not put the ATM strike between the strikes of the put and the "
                    "call; check ATM, RR and BF",
                    pair=self.pair,
                    date=date,
                )
            )
        return found

    def volatility_at_strike(self, expiry: Ints, strike: Floats, foreign_discount: Floats) -> Floats:
        """The Black-Scholes volatility of the Vanna-Volga price at ln(K/F); NaN where that price is floored."""
        at = self.pivots(expiry, *self.at(expiry), foreign_discount)
        return black_deviation(at, strike) / np.sqrt((expiry - self.today) / 365)

    def strike_at_delta(self, expiry: Ints, delta: Floats, foreign_discount: Floats) -> Floats:
        """ln(K/F) of the call (positive `delta`) or the put that has this delta at its own volatility."""

        def gap(deviation: Floats, size: Floats, sign: Floats, *pivots: Floats) -> Floats:
            strike = vanna_volga.strike_at_delta(size, deviation, sign, self.convention.premium_adjusted)
            return vanna_volga.black(strike, deviation, sign) - vanna_volga.price(Pivots(*pivots), strike, sign)

        at = self.pivots(expiry, *self.at(expiry), foreign_discount)
        size, sign = np.abs(delta) / self._delta_discount(foreign_discount), np.sign(delta)
        with np.errstate(all="ignore"):
            deviation = _bisect(gap, at.deviation / 4, at.deviation * 2.5, size, sign, *at)
            return vanna_volga.strike_at_delta(size, deviation, sign, self.convention.premium_adjusted)

    def _delta_discount(self, foreign_discount: Floats) -> Floats:
        """A spot delta is the forward delta times the foreign discount factor."""
        return foreign_discount if self.convention.delta == "spot" else np.ones_like(foreign_discount)


def black_deviation(pivots: Pivots, strike: Floats) -> Floats:
    """The Black-Scholes σ√T of the Vanna-Volga price at ln(K/F); NaN where that price is floored."""
    sign = np.where(strike < 0, -1.0, 1.0)
    value = vanna_volga.price(pivots, strike, sign)
    deviation = _bisect(lambda each, k, s, v: vanna_volga.black(k, each, s) - v, 1e-8, 20.0, strike, sign, value)
    return np.where(value > 0, deviation, np.nan)


def _bisect(function: Callable[..., Floats], low: Floats | float, high: Floats | float, *arguments: Floats) -> Floats:
    """Find a root for each element by bisection, to the last bit. It is NaN without a change of sign.

    SciPy's solver is not used, because importing it takes a quarter of a second.
    """
    below, above = np.broadcast_arrays(low, high, *arguments)[:2]
    first = np.sign(function(below, *arguments))
    bracketed = first * function(above, *arguments) <= 0
    for _ in range(np.finfo(float).nmant + 10):
        middle = (below + above) / 2
        short = first * function(middle, *arguments) > 0
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    return np.where(bracketed, above, np.nan)


_LOWEST_BP, _HIGHEST_BP = 8.0, 5000.0
"""The plausible range of a normal volatility. A lower quote is a percentage typed by mistake, such as 2.5 for 250."""


def normal_volatility_factor(index: str) -> str:
    """The name of an index's volatility among the risk factors."""
    return f"{NORMAL_VOLATILITY}:{index}"


def normal_volatility_problems(quotes: Sequence[Quote]) -> list[Message]:
    """Return a problem for each quote that is not a plausible number of basis points a year.

    All the quotes may be zero. A zero among other values is refused, since exports write it for a blank.
    """
    implausible = [quote for quote in quotes if not _LOWEST_BP <= quote.value <= _HIGHEST_BP]
    return [
        quote.locate(
            problem(
                "implausible-volatility",
                "{value:g} is not plausible; a normal volatility is in basis points a year, such as 250",
                value=quote.value,
            )
        )
        for quote in (implausible if any(quote.value for quote in quotes) else ())
    ]


class VolatilitySlice(NamedTuple):
    """The normal volatilities of one expiry by strike, and the strike that is at the money. All are fractions."""

    expiry: int
    forward: float
    strikes: Floats
    volatilities: Floats

    def at(self, strikes: ArrayLike) -> Floats:
        """Return the volatility: linear between the strikes, and flat outside them."""
        order = np.argsort(self.strikes)
        return np.asarray(np.interp(np.asarray(strikes), self.strikes[order], self.volatilities[order]))


@dataclass(frozen=True, eq=False)
class NormalVolatility:
    """An index's caplet volatilities. `quotes` are those at the money at each pillar, as fractions a year.

    A smile is held as its distance from `quotes`, so a shift of those moves every strike alike.
    """

    today: int
    pillars: Ints
    quotes: Floats
    strikes: Floats = field(default_factory=lambda: np.zeros(0))
    """The strikes of the smile as ascending fractions. There are none if the volatility is the same at all."""
    smile: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """What is added to `quotes`, as pillars by strikes."""
    stripped: bool = False
    """Whether it was stripped from the flat volatilities of whole caps."""

    def __post_init__(self) -> None:
        for array in (self.pillars, self.quotes, self.strikes, self.smile):
            read_only(array)

    @classmethod
    def of(cls, today: int, slices: Sequence[VolatilitySlice]) -> "NormalVolatility":
        """Build it from the slices of ascending expiries."""
        pillars, levels = (
            np.array([each.expiry for each in slices]),
            np.array([each.at(each.forward) for each in slices]),
        )
        if all(len(each.strikes) == 1 for each in slices):
            return cls(today, pillars, levels)
        strikes = reduce(np.union1d, (each.strikes for each in slices), np.zeros(0))
        return cls(today, pillars, levels, strikes, np.array([each.at(strikes) for each in slices]) - levels[:, None])

    @property
    def lowest(self) -> Floats:
        """The lowest volatility at each pillar."""
        return self.quotes + self.smile.min(axis=1) if len(self.strikes) else self.quotes

    def at(self, expiry: ArrayLike, strike: ArrayLike | None = None) -> Floats:
        """Return the volatility as a fraction, at the money unless a strike is given.

        It is linear in the strike, and at one strike it is linear in total variance between pillars. Outside the
        strikes and the pillars it is flat.
        """
        inside, days = np.clip(np.asarray(expiry), self.pillars[0], self.pillars[-1]), self.pillars - self.today
        if strike is None or not len(self.strikes):
            return np.asarray(np.sqrt(np.interp(inside, self.pillars, self.quotes**2 * days) / (inside - self.today)))
        earlier, later, weight = _neighbours(inside, self.pillars)
        below, above, share = _neighbours(np.asarray(strike), self.strikes)
        first, second = (
            (self.quotes[at] + (1 - share) * self.smile[at, below] + share * self.smile[at, above]) ** 2 * days[at]
            for at in (earlier, later)
        )
        return np.asarray(np.sqrt(((1 - weight) * first + weight * second) / (inside - self.today)))


def _neighbours(values: Floats | Ints, grid: Floats | Ints) -> tuple[Ints, Ints, Floats]:
    """The positions in an ascending grid on either side of each value, and the weight of the upper one."""
    place = np.asarray(np.interp(values, grid, np.arange(len(grid))))
    lower = place.astype(np.int64)
    return lower, np.minimum(lower + 1, len(grid) - 1), place - lower
