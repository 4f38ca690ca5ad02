"""Forward rate agreements as legs."""

from collections.abc import Iterator

from instruments.base.legs import Legs, Payoff, Role, Terms


def fra(terms: Terms) -> Iterator[Legs]:
    """One period of a swap, settled at its start and discounted at its fixing L: N · τ(K − L) / (1 + τL) received."""
    kind, style = terms.kind, terms.floating_style(terms.kind.rate_index)
    day_count = kind.float_day_count or kind.fixed_day_count or style.day_count
    style = style._replace(months=0, day_count=day_count, payment_lag=int(kind.payment_lag or 0))
    yield terms.coupons(style._replace(payoff=Payoff.FRA_FIXED), Role.FIXED, terms.notional, terms["rate"] / 100)
    yield terms.coupons(style._replace(payoff=Payoff.FRA_FLOATING), Role.FLOATING, -terms.notional)
