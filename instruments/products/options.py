"""FX options and their strategies as legs (clauses 3.5 and 3.6)."""

from collections.abc import Iterator
from typing import NamedTuple

from instruments.base.legs import Legs, Role, Terms, Vanillas

_CALL, _PUT = 1, -1


class _Vanilla(NamedTuple):
    sign: int
    strike_column: str
    share: float
    """Of the notional; negative where the strategy's buyer is short."""


_STRATEGIES = {
    "CALL": (_Vanilla(_CALL, "strike", 1.0),),
    "PUT": (_Vanilla(_PUT, "strike", 1.0),),
    "STRADDLE": (_Vanilla(_CALL, "strike", 1.0), _Vanilla(_PUT, "strike", 1.0)),
    "RR": (_Vanilla(_CALL, "call_strike", 1.0), _Vanilla(_PUT, "put_strike", -1.0)),
    "BF": (
        _Vanilla(_CALL, "strike", 0.5),
        _Vanilla(_PUT, "strike", 0.5),
        _Vanilla(_CALL, "call_strike", -0.5),
        _Vanilla(_PUT, "put_strike", -0.5),
    ),
}


def options(terms: Terms) -> Iterator[Legs]:
    """Each vanilla is exercised on its own, so a strategy's `yes` leaves it to the rate to say which were."""
    kind, group, vanillas = terms.kind, terms.group, _STRATEGIES[terms.kind.product]
    exercised = "" if len(vanillas) > 1 and kind.exercised == "yes" else kind.exercised
    foreign, rouble = terms.discount(kind.pair[:3]), terms.discount(kind.pair[3:])
    for vanilla in vanillas:
        yield Legs(
            style=Vanillas(kind.pair, foreign, rouble, group.calendar, exercised),
            role=Role.OPTION,
            trades=group.trades,
            size=vanilla.share * terms.notional,
            rate=terms.ones,
            start=group.expiry,
            end=group.expiry,
            strike=terms[vanilla.strike_column],
            fixing=terms["fixing_rate"],
            sign=vanilla.sign * terms.ones,
        )
