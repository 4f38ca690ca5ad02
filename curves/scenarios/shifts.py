"""Shift a market's zero rates, FX rates and volatilities without calibrating again, for a what-if or a stress test."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from curves.market import CalibratedMarket, FrozenMap
from curves.model.model import RUB, Model
from curves.term_structures.curve import Curve
from curves.term_structures.volatility import NormalVolatility, Smile, normal_volatility_factor
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_tenor
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem
from marketdata.kinds import NORMAL_VOLATILITY, SMILE_QUOTES

Unit = Literal["bp", "%", "points"]
ALL_VOLATILITIES = "VOL"
"""The factor that moves every ATM quote, and caps' volatilities in step."""
_LARGEST_SHIFT_BP, _LARGEST_FX_PERCENT, _LARGEST_POINTS = 50_000, 1000, 500


class Ladder(NamedTuple):
    """One factor's shifts: linear in time between `tenors`, and flat outside them. Without tenors it is parallel."""

    shifts: tuple[float, ...]
    tenors: tuple[str, ...] = ()

    def dates(self, today: int) -> Ints:
        """Return the day number of each tenor, where its shift applies in full."""
        return np.array([add_tenor(today, tenor) for tenor in self.tenors] or [today])

    def at(self, today: int, days: Ints) -> Floats:
        """The shift at these dates."""
        dates = self.dates(today)
        order = np.argsort(dates)
        return np.asarray(np.interp(days, dates[order], np.array(self.shifts)[order]))


Move = Mapping[str, Ladder]
"""Shifts by factor, each in the unit that `factor_units` gives. Two factors that reach one curve or smile add up."""


def factor_units(model: Model) -> dict[str, Unit]:
    """Return every factor that a move can name, with the unit of its shifts.

    A currency shifts the continuous Act/365F zero rates of all its curves. `ATM`, `RR` and `BF` shift the quotes of
    every pair, and `ATM:EURRUB` those of one pair. `NVOL` and `NVOL:KEYRATE` do the same for caps.
    """
    pairs = [f"{base}{second}" for base in model.currency for second in model.currency if base not in (RUB, second)]
    smiles = [f"{quote}:{pair}" for pair in pairs if pair[3:] == RUB for quote in SMILE_QUOTES]
    caps = (NORMAL_VOLATILITY, *map(normal_volatility_factor, model.indices))
    units: dict[str, Unit] = dict.fromkeys((*model.currency, *model.curve, *caps), "bp")
    units.update(dict.fromkeys(pairs, "%"))
    units.update(dict.fromkeys((ALL_VOLATILITIES, *SMILE_QUOTES, *smiles), "points"))
    return units


def shift_problem(shift: float, unit: Unit) -> Message | None:
    """Return the problem of a shift that is too large for any market, or None if its size is possible."""
    if unit == "bp" and not abs(shift) <= _LARGEST_SHIFT_BP:
        return problem(
            "shift-too-large", "a shift of {shift:g} bp is beyond ±{limit:,}", shift=shift, limit=_LARGEST_SHIFT_BP
        )
    if unit == "%" and not -100 < shift < _LARGEST_FX_PERCENT:
        return problem(
            "shift-too-large",
            "an FX move of {shift:g}% must be above −100% and below {limit:,}%",
            shift=shift,
            limit=_LARGEST_FX_PERCENT,
        )
    if unit == "points" and not abs(shift) < _LARGEST_POINTS:
        return problem(
            "shift-too-large",
            "a volatility move of {shift:g} points leaves no usable volatility; make it smaller",
            shift=shift,
        )
    return None


def shift_market(market: CalibratedMarket, move: Move) -> CalibratedMarket:
    """Return the market after a move.

    A factor that the market lacks moves nothing. A curve or a volatility that does not move stays the same object.
    """
    calibrations = dict(market.calibrations)
    for name, calibration in market.calibrations.items():
        if ladders := _ladders_of(move, name, market.model.currency_of(name)):
            calibrations[name] = replace(calibration, curve=_shifted_curve(calibration.curve, ladders))
    growth = _fx_growth(move, market.model)

    def moved(rates: Mapping[str, float]) -> FrozenMap[float]:
        return FrozenMap({currency: rate * growth.get(currency, 1.0) for currency, rate in rates.items()})

    return replace(
        market,
        calibrations=FrozenMap(calibrations),
        smiles=FrozenMap({pair: _shifted_smile(smile, move) for pair, smile in market.smiles.items()}),
        normal_volatilities=FrozenMap({name: _shifted_caps(market, name, move) for name in market.normal_volatilities}),
        fx=moved(market.fx),
        central=moved(market.central),
    )


def _ladders_of(move: Move, *factors: str) -> list[Ladder]:
    return [move[factor] for factor in factors if factor in move]


def _total_shift(ladders: list[Ladder], today: int, days: Ints) -> Floats:
    return sum((ladder.at(today, days) for ladder in ladders), np.zeros(len(days)))


def _shifted_curve(curve: Curve, ladders: list[Ladder]) -> Curve:
    """Shift the zero rates. Where a shift slopes, the result is not log-linear, so each day there becomes a node."""
    today, nodes = int(curve.nodes[0]), curve.nodes
    for dates in (ladder.dates(today) for ladder in ladders if len(ladder.tenors) > 1):
        nodes = np.union1d(nodes, np.arange(dates.min(), dates.max() + 2))
    shifts = _total_shift(ladders, today, nodes) / 1e4
    return Curve(nodes, curve.log_discount(nodes) - shifts * (nodes - today) / 365)


def _shifted_smile(smile: Smile, move: Move) -> Smile:
    ladders = {quote: _ladders_of(move, quote, f"{quote}:{smile.pair}") for quote in SMILE_QUOTES}
    ladders["ATM"] += _ladders_of(move, ALL_VOLATILITIES)
    if not any(ladders.values()):
        return smile
    atm, rr, bf = (
        quotes + _total_shift(own, smile.today, pillars) / 100
        for own, pillars, quotes in zip(ladders.values(), smile.pillars, smile.quotes, strict=True)
    )
    moved = replace(smile, quotes=(atm, rr, bf))
    middle, tilt, wings = moved.at(np.concatenate(smile.pillars))
    if atm.min() <= 0 or (middle + wings - np.abs(tilt) / 2).min() <= 0:
        raise InputError(
            problem(
                "shift-below-zero-volatility",
                "the move leaves no usable volatility for {pair}; make it smaller",
                pair=smile.pair,
            )
        )
    return moved


def _shifted_caps(market: CalibratedMarket, index: str, move: Move) -> NormalVolatility:
    """Shift an index's normal volatility. A point of `VOL` is 1% of the rate: 15 bp at a rate of 15%."""
    caps, curve = market.normal_volatilities[index], str(market.model.indices[index].curve)
    shifts = (
        _total_shift(_ladders_of(move, NORMAL_VOLATILITY, normal_volatility_factor(index)), caps.today, caps.pillars)
        / 1e4
    )
    if ALL_VOLATILITIES in move and curve in market.calibrations:
        shifts += (
            move[ALL_VOLATILITIES].at(caps.today, caps.pillars) / 100 * abs(market.curve(curve).zero(caps.pillars))
        )
    if shifts.any() and (caps.lowest + shifts).min() <= 0:
        raise InputError(
            problem(
                "shift-below-zero-volatility",
                "the move leaves no usable volatility for caps on {index}; make it smaller",
                index=index,
            )
        )
    return replace(caps, quotes=caps.quotes + shifts) if shifts.any() else caps


def _fx_growth(move: Move, model: Model) -> dict[str, float]:
    """What each currency's rouble rate is multiplied by.

    A cross moves whichever of its currencies has no move of its own; where both are free, the dollar stays.
    """
    pairs = [name for name in move if name[:3] in model.currency and name[3:] in model.currency]
    growth = {RUB: 1.0}
    for pair in sorted(pairs, key=lambda pair: (pair[3:] != RUB, "USD" not in pair)):
        base, second, ratio = pair[:3], pair[3:], 1 + move[pair].shifts[0] / 100
        if base in growth and second in growth:
            raise InputError(
                problem("redundant-fx-move", "{pair} follows from the other FX moves; leave one of them out", pair=pair)
            )
        if base in growth or (base == "USD" and second not in growth):
            growth[second] = growth.setdefault(base, 1.0) / ratio
        else:
            growth[base] = growth.setdefault(second, 1.0) * ratio
    return growth
