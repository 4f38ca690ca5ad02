"""Caps and floors as legs."""

from collections.abc import Iterator

from instruments.base.legs import Legs, Payoff, Role, Terms


def cap_or_floor(terms: Terms) -> Iterator[Legs]:
    """An option on each coupon of a swap's floating leg, the first included. A spread is part of that coupon."""
    payoff = Payoff.CAPLET if terms.kind.product == "CAP" else Payoff.FLOORLET
    style = terms.floating_style(terms.kind.rate_index)._replace(payoff=payoff)
    strike = terms["strike"] / 100 - terms.or_zero("spread") / 1e4
    yield terms.coupons(style, Role.FLOATING, terms.notional)._replace(strike=strike)
