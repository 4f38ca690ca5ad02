"""Swaps as legs: fixed against floating, two rates of one currency, and two currencies (clauses 3.1 to 3.3)."""

from collections.abc import Iterator

import numpy as np

from instruments.base.legs import DAY_BY_DAY, Coupons, Legs, Role, Terms
from marketdata.base.arrays import Floats


def rate_swap(terms: Terms) -> Iterator[Legs]:
    """Clauses 3.1 and 3.2."""
    index = terms.model.indices[terms.kind.rate_index]
    fixed = terms.fixed_style(
        index.currency,
        frequency=index.fixed_period,
        day_count=index.fixed_day_count or index.day_count,
        payment_lag=index.payment_lag,
    )
    yield terms.coupons(fixed, Role.FIXED, terms.notional, terms["rate"] / 100)
    yield from _floating(terms, terms.kind.rate_index, -terms.notional, "spread")


def basis_swap(terms: Terms) -> Iterator[Legs]:
    """Each leg has its own index's conventions. `side` is said of the one on `second_index`."""
    for name, size, column, role, spread_role in (
        (terms.kind.rate_index, -terms.notional, "spread", Role.FLOATING, Role.SPREAD),
        (terms.kind.second_index, terms.notional, "second_spread", Role.SECOND_FLOATING, Role.SECOND_SPREAD),
    ):
        style = terms.floating_style(name)._replace(calendar=terms.model.indices[name].calendar)
        yield terms.coupons(style, role, size)
        # A spread of nothing is laid out too, since the par spread needs its annuity.
        yield terms.coupons(_spread_style(style), spread_role, size, terms.or_zero(column) / 1e4)


def cross_currency_swap(terms: Terms) -> Iterator[Legs]:
    """Clause 3.3. `side` is said of the leg that is not on `index`; with two fixed legs, of the one at `rate`."""
    kind, model = terms.kind, terms.model
    base, second = kind.pair[:3], kind.pair[3:]
    other = model.indices[kind.rate_index].currency if kind.rate_index else base
    own = second if other == base else base
    notional = {base: terms.notional, second: terms.notional * terms["fx_rate"]}
    for currency, size, index, role, rate, spread in (
        (own, notional[own], kind.second_index, Role.FIXED, "rate", "second_spread"),
        (other, -notional[other], kind.rate_index, Role.FOREIGN_FIXED, "foreign_rate", "spread"),
    ):
        if index:
            yield from _floating(terms, index, size, spread)
        else:
            frequency, day_count = model.pairs[kind.pair].xccy.fixed_period, model.currency[currency].fixed_day_count
            fixed = terms.fixed_style(currency, frequency=frequency, day_count=day_count, payment_lag=0)
            yield terms.coupons(fixed, role, size, terms[rate] / 100)
        yield from _exchanges(terms, currency, size)


def _floating(terms: Terms, index: str, size: Floats, spread_column: str) -> Iterator[Legs]:
    style, spread = terms.floating_style(index), terms.or_zero(spread_column)
    yield terms.coupons(style, Role.FLOATING, size)
    if spread.any():
        yield terms.coupons(_spread_style(style), Role.SPREAD, size, spread / 1e4).where(spread != 0)


def _spread_style(floating: Coupons) -> Coupons:
    """A spread is added after compounding, so it is a fixed leg on the same periods."""
    return floating._replace(rate_index="", observation=DAY_BY_DAY)


def _exchanges(terms: Terms, currency: str, size: Floats) -> Iterator[Legs]:
    """Whoever receives a leg's interest lends its notional, and is repaid as that falls."""
    group, steps, start = terms.group, terms.group.notionals, terms.calendar.roll(terms.group.start)
    if steps is None:
        yield terms.payment(Role.NOTIONAL, currency, -size, start)
        yield terms.payment(Role.NOTIONAL, currency, size, group.expiry)
        return
    trade, date, rise = steps.changes()
    date = terms.calendar.roll(np.maximum(date, start[trade]))
    parts = terms.payment(Role.NOTIONAL, currency, -size[trade] * rise, date, terms.ones[trade])
    yield parts._replace(trades=group.trades[trade]).where(rise != 0)
    yield terms.payment(Role.NOTIONAL, currency, size * steps.last(), group.expiry).where(steps.last() != 0)
