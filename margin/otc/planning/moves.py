"""The market move of a what-if, from what a user typed."""

from collections.abc import Mapping
from numbers import Real

from curves.market import CalibratedMarket
from curves.model.model import RUB
from curves.shifts import ALL_VOLATILITIES, Ladder, Move, factor_units, shift_fault
from marketdata.base import words
from marketdata.base.errors import InputError, refuse, suggest
from marketdata.base.messages import uncoded
from marketdata.kinds import NORMAL_VOLATILITY


def parallel_move(
    market: CalibratedMarket, rates: Mapping[str, float], fx: Mapping[str, float], volatility: float
) -> Move:
    """`rates` is in basis points by currency, curve or `NVOL`; `fx` in percent by currency; `volatility` in points.

    Whatever this market has nothing to move for is refused.
    """
    if not isinstance(volatility, Real):
        raise InputError(f"volatility is one number of points for all smiles, not {volatility!r}")
    rates = _by_code(rates, "rates")
    fx = {name if name[3:] else f"{name}{RUB}": move for name, move in _by_code(fx, "fx").items()}
    shifts = rates | fx | ({ALL_VOLATILITIES: float(volatility)} if volatility else {})
    units, curves = factor_units(market.model), list(market.calibrations)
    shiftable = dict.fromkeys([*map(market.model.currency_of, curves), *curves])
    shiftable |= {NORMAL_VOLATILITY: None} if market.normal_volatilities else {}
    foreign = [currency for currency in market.fx if currency != RUB]

    faults = [f"no curves in {name!r} to shift; {suggest(name, shiftable)}" for name in rates if name not in shiftable]
    faults += [
        f"no {pair} rate to move; {suggest(pair[:3], foreign) if foreign else 'add its SPOT quote'}"
        for pair in fx
        if pair not in units or pair[:3] not in market.fx or pair[3:] not in market.fx
    ]
    faults += [shift_fault(shift, units[factor]) for factor, shift in shifts.items() if factor in units]
    if volatility and not (market.smiles or market.normal_volatilities):
        faults.append("no smile is quoted, so there is no volatility to move")
    refuse([uncoded("error", fault) for fault in faults if fault])
    return {factor: Ladder((shift,)) for factor, shift in shifts.items()}


def move_text(move: Move, market: CalibratedMarket) -> str:
    """A parallel move in words, for the `run` table."""
    forms = {"bp": "{} rates {:+g} bp", "%": "{} {:+g}%", "points": "{} {:+g} points"}
    names, units = {ALL_VOLATILITIES: "volatility"}, factor_units(market.model)
    names |= {f"{currency}{RUB}": currency for currency in market.fx}
    return ", ".join(forms[units[each]].format(names.get(each, each), *ladder.shifts) for each, ladder in move.items())


def _by_code(moves: Mapping[str, float], name: str) -> dict[str, float]:
    try:
        return {words.code(key): float(move) for key, move in moves.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{name} takes a number for each currency, such as {{'USD': -10}}, not {moves!r}") from None
